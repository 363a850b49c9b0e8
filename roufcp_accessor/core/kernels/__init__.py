"""How loops are compiled with numba.

``@kernel`` marks a function that Python calls. It is compiled on first use, and cached on disk.

Three more decorators mark the functions that kernels call. To Python these stay ordinary functions,
so a test can call them and a debugger can step through them.

- ``@compiled`` is the usual one. The function may make arrays and return them.
- ``@scalar`` is for one that makes no arrays, returns only numbers and calls no ``@compiled``
  function. numba then counts no references, which would take longer than its arithmetic.
- ``@inner_loop`` is the same for a loop along the series, which is worth vectorising.

``vectors`` has the few array operations that they need, and ``by_reference`` makes a large named
tuple cheap to pass.
"""

from typing import Any

from .caching import kernel, stop_on
from .callees import compiled, inner_loop, scalar, summing_loop

try:
    from .references import by_reference
except (ImportError, AttributeError):  # It uses numba's private parts, and only saves time.

    @compiled
    def by_reference(fields: Any) -> Any:  # type: ignore[misc]
        """The same named tuple."""
        return fields


__all__ = ["by_reference", "compiled", "inner_loop", "kernel", "scalar", "stop_on", "summing_loop"]
