"""What the CF conventions say of an object: its ``time_dimension``, and its ``references``."""
