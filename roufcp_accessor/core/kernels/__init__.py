"""How loops are compiled with numba. There are three decorators.

``@kernel`` marks a function that Python calls. It is compiled on first use, and cached on disk.

``@compiled`` marks a function that kernels call. It may allocate, and return arrays.

``@inner_loop`` is the same for a function that does neither. numba then counts no references to its
arrays, which would take longer than the arithmetic of a short function.

Called from Python, the last two are ordinary functions, so a debugger can step through them.
"""

from .caching import kernel, stop_on
from .callees import compiled, inner_loop, scalar, summing_loop
from .references import by_reference

__all__ = ["by_reference", "compiled", "inner_loop", "kernel", "scalar", "stop_on", "summing_loop"]
