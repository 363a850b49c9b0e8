"""What the CF conventions say of an object: its ``time_dimension``, its ``references``, and
whether another is ``matching`` it.
"""
