"""How kernels are compiled, cached and run, and simulations remembered. Imports no other part."""
