"""Kernels still compile if a release of numba drops the private interfaces that they use."""

import builtins
import importlib.util
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from roufcp_accessor.core import kernels

#: A second copy of the package is loaded under this name, so that the library's own is untouched.
COPY = "kernels_without_private_numba"
PRIVATE = ("numba.core.codegen", "numba.core.imputils", "numba.core.typing.templates")


class Weighted(NamedTuple):
    values: np.ndarray
    weight: float


@pytest.fixture
def fallback(monkeypatch, tmp_path):
    """The package ``kernels``, as it loads when its imports of numba's private modules fail."""
    real_import = builtins.__import__

    def guarded(name, globals=None, *args, **kwargs):
        if name in PRIVATE and (globals or {}).get("__name__", "").startswith(COPY):
            raise ImportError(name)
        return real_import(name, globals, *args, **kwargs)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    spec = importlib.util.spec_from_file_location(COPY, kernels.__file__)
    sys.modules[COPY] = package = importlib.util.module_from_spec(spec)
    with monkeypatch.context() as patch:
        patch.setattr(builtins, "__import__", guarded)
        spec.loader.exec_module(package)
    yield package
    for name in [name for name in sys.modules if name.startswith(COPY)]:
        del sys.modules[name]


def test_a_kernel_and_every_kind_of_callee_still_compile(fallback):
    assert "pipeline_class" not in fallback.callees.KERNEL_OPTIONS
    assert fallback.by_reference.__module__ == COPY
    by_reference = fallback.by_reference

    @fallback.scalar
    def square(value):
        return value * value

    @fallback.summing_loop
    def sum_of_squares(values):
        total = 0.0
        for value in values:
            total += square(value)
        return total

    @fallback.inner_loop
    def weighted_sum(data):
        return data.weight * sum_of_squares(data.values)

    @fallback.kernel
    def tiny(values):
        return weighted_sum(by_reference(Weighted(values, 2.0)))

    assert tiny(np.arange(4.0)) == 28.0
