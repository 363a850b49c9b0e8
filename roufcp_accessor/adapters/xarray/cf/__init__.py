"""Read what the CF conventions say about an xarray object.

``time_dimension`` finds its time axis, and ``references`` follows the attributes that name other
variables. ``matching`` compares the times and cells of a side input with the data's.
"""
