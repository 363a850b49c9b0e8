"""What is not a change: missing values, spikes, cycles and noise. A noise model goes here.

May import ``fit`` and all that it may.
"""
