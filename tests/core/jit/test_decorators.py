"""The kernels give the same answers with no compiler, and with no room for their cache."""

import json
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest


def python(script, *arguments, **environment):
    command = [sys.executable, "-c", textwrap.dedent(script), *arguments]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done


def test_uncompiled_kernels_agree_with_compiled_ones():
    script = """
        import json, warnings, numpy as np, pandas as pd, roufcp_accessor as rf
        from roufcp_accessor.core.measures import MEASURES
        from roufcp_accessor.core.search import null_law
        null_law._RECORDS = 200  # a coarse law is enough to compare, and far quicker
        warnings.simplefilter("error", RuntimeWarning)
        step = pd.Series(6.0 * (np.arange(60) >= 30))
        noisy = step + np.random.default_rng(0).normal(size=60)
        own = lambda left, right: 1 / (1 + len(left) * (left.mean() - right.mean()) ** 2)
        out = [rf.regularity(noisy, m, window=10) for m in MEASURES if m != "precomputed"]
        for data, measure in [(step, "ttest"), (noisy, "ttest"), (noisy, own)]:
            out.append(rf.detect(data, measure)[["position", "magnitude", "p_value"]].iloc[0])
        print(json.dumps(np.concatenate(out, dtype=float).tolist()))
    """
    plain, compiled = (python(script, NUMBA_DISABLE_JIT=flag) for flag in "10")
    np.testing.assert_allclose(json.loads(plain.stdout), json.loads(compiled.stdout), rtol=1e-6)
    assert "NUMBA_DISABLE_JIT" in plain.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_cache_that_cannot_be_saved_costs_only_a_message(tmp_path):
    (tmp_path / "kernels.py").write_text("def double(x): return 2 * x\ndef idle(words): pass\n")
    script = """
        import resource, sys
        from roufcp_accessor.core.jit.decorators import c_function, kernel
        sys.path.insert(0, sys.argv[1])
        import kernels
        resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))  # as on a full disk
        assert kernel(kernels.double)(2) == 4
        assert c_function(kernels.idle).address
    """
    done = python(script, str(tmp_path), NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stderr.count("could not be saved") == 1
