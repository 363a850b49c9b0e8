"""The paper: regularity, the rough approximations, the entropy, its theorems and Algorithm 1.

May import ``background`` and all that it may.
"""
