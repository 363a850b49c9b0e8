"""How kernels are compiled and cached, and simulations remembered. Imports no other part."""
