"""Everything in a record that is not a change, and how it is taken out before the search.

``packing`` leaves out the missing values, and with them what ``fill_values`` and ``filled_gaps``
find. ``outliers`` shrinks isolated extreme values, and ``scaling`` takes out the units. ``cycles``
and ``covariates`` remove those effects. ``resampling`` and ``value_kinds`` only describe a series,
and ``overview`` shortens a very long one.

May import ``fit`` and all that it may.
"""
