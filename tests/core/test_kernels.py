"""The kernels answer from their cache, with no room for a cache, and with no compiler."""

import json
import os
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import pytest

import roufcp_accessor as rf
from roufcp_accessor.core.kernels import kernel

#: Prints the answers of two kernels, and whether anything had to be compiled.
TINY = """
    from numba.core import event
    from roufcp_accessor.core.kernels import kernel

    @kernel
    def double(x):
        return 2 * x

    @kernel
    def halve(x):
        return x // 2

    with event.install_recorder("numba:compile") as compiled:
        print(double(2), halve(10), double(3), bool(compiled.buffer))
"""
COMPILED, REUSED = "4 5 6 True\n", "4 5 6 False\n"


def python(folder, script, **environment):
    """Run the script from a file, which is written only once, since the cache goes by its date."""
    path = folder / "script.py"
    if not path.exists():
        path.write_text(textwrap.dedent(script))
    usual = {"NUMBA_CACHE_DIR": str(folder / "cache"), "NUMBA_DISABLE_JIT": "0"}
    done = subprocess.run(
        [sys.executable, path],
        env=os.environ | usual | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


def says_that_it_compiles(errors):
    (line,) = errors.splitlines()
    return "compiling" in line


def is_one_message(errors):
    """Beside the line that says that it is compiling."""
    (line,) = (line for line in errors.splitlines() if "compiling" not in line)
    return "could not be saved" in line and "NUMBA_CACHE_DIR" in line


def test_a_later_process_reuses_the_cache_or_compiles_if_that_is_unreadable(tmp_path):
    answers, errors = python(tmp_path, TINY)
    assert answers == COMPILED
    assert says_that_it_compiles(errors)
    assert python(tmp_path, TINY) == (REUSED, "")
    for index in list(tmp_path.rglob("*.nbi")):
        index.unlink()
        index.mkdir()
    answers, errors = python(tmp_path, TINY)
    assert answers == COMPILED
    assert is_one_message(errors)


def test_a_damaged_cache_is_rebuilt(tmp_path):
    python(tmp_path, TINY)
    (index,), (code,) = tmp_path.rglob("*double*.nbi"), tmp_path.rglob("*halve*.nbc")
    index.write_bytes(b"")
    code.write_bytes(code.read_bytes()[:500])
    answers, errors = python(tmp_path, TINY)
    assert answers == COMPILED
    assert says_that_it_compiles(errors)
    assert python(tmp_path, TINY) == (REUSED, "")


def test_a_kernel_is_compiled_again_when_a_callee_or_a_constant_elsewhere_is_edited(tmp_path):
    (package := tmp_path / "ours").mkdir()
    (package / "loops.py").write_text(
        "from roufcp_accessor.core.kernels import kernel\nfrom . import prices\n"
        "@kernel\ndef total(x):\n    return prices.cost(x)\n"
    )
    for sign, rate, expected in (("+", 2, 3), ("-", 2, -1), ("-", 30, -29)):
        (package / "rates.py").write_text(f"RATE = {rate}\n")
        (package / "prices.py").write_text(
            "from roufcp_accessor.core.kernels import scalar\nfrom .rates import RATE\n"
            f"@scalar\ndef cost(x):\n    return x {sign} RATE\n"
        )
        script = "import gc, ours.loops as x; print(x.total(1), gc.isenabled())"
        assert python(tmp_path, script, PYTHONDONTWRITEBYTECODE="1")[0] == f"{expected} True\n"


#: Prints an answer that passes through every kind of callee, and how many arrays were not freed.
NESTED = """
    from typing import NamedTuple
    import numpy as np
    from numba.core.runtime import rtsys
    from roufcp_accessor.core.kernels import by_reference, compiled, kernel, scalar, vectors

    class Pair(NamedTuple):
        values: np.ndarray
        weight: float

    @compiled
    def ones(count):
        pair = by_reference(Pair(np.empty(count), 0.5))
        vectors.fill(pair.values, 1.0)
        return pair

    @scalar
    def weighed(pair):
        return pair.weight * vectors.total(pair.values)

    @kernel
    def both(count):
        return weighed(ones(count)) + weighed(ones(4))

    print(both(6), rtsys.get_allocation_stats().alloc - rtsys.get_allocation_stats().free)
"""


@pytest.mark.parametrize("gone", ["", "numba.core.codegen.CPUCodeLibrary._optimize_functions"])
def test_callees_free_their_arrays_with_or_without_numbas_private_interfaces(gone, tmp_path):
    prelude = f"""
    import numba.core.codegen
    kept = {gone}; del {gone}
    from roufcp_accessor.core.kernels import callees
    {gone} = kept
    assert "pipeline_class" not in callees.KERNEL_OPTIONS
    """
    assert python(tmp_path, prelude * bool(gone) + NESTED, NUMBA_NRT_STATS="1")[0] == "5.0 0\n"


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder cannot be moved")
def test_no_writable_cache_folder_costs_only_a_message(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # not even root can make a folder within a file
    folders = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(blocked / "cache"))
    if sys.platform == "darwin":
        folders["HOME"] = str(blocked)
    answers, errors = python(tmp_path, TINY, **folders)
    assert answers == COMPILED
    assert is_one_message(errors)
    assert "no cache folder is writable" in errors


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_cache_that_cannot_be_saved_costs_only_a_message(tmp_path):
    full_disk = """
    import resource, sys
    sys.dont_write_bytecode = True
    resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))
    """
    answers, errors = python(tmp_path, full_disk + TINY)
    assert answers == COMPILED
    assert is_one_message(errors)
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_short_series_has_the_same_changes_with_no_compiler(tmp_path):
    t = np.arange(80)
    y = np.random.default_rng(0).normal(size=80) + np.interp(t, [19, 20, 45, 60], [0, 6, 6, -3])
    columns = ["onset", "end", "center_low", "center_high", "magnitude", "p_value"]
    script = f"""
        import pandas as pd, roufcp_accessor as rf
        print(rf.detect(pd.Series({y.tolist()}))[{columns}].to_numpy().tolist())
    """
    answer, _ = python(tmp_path, script, NUMBA_DISABLE_JIT="1")
    expected = rf.detect(pd.Series(y))[columns]
    assert len(expected) == 2
    np.testing.assert_allclose(json.loads(answer), expected, rtol=1e-6)
    assert not list(tmp_path.rglob("*.nbc"))


def test_nan_and_infinity_keep_their_meaning_in_a_kernel():
    @kernel
    def ratio(x, y):
        return x / y, x / y != x / y

    assert ratio(1.0, 0.0) == (np.inf, False)
    assert ratio(0.0, 0.0)[1]
