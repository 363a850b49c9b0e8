"""The method, on arrays only. Private. ``engine`` is the entrance; ``contract`` says what passes.

Each part imports only those before it: ``jit``, ``measures``, ``noise``, ``fit``, ``background``,
``entropy``, ``search``. Nothing here imports pandas, xarray, dask or the rest of the package.
"""
