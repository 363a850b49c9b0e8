"""What is not a change: missing values, fill values, spikes and cycles.

May import ``fit`` and all that it may.
"""
