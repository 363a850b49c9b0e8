import json

import numpy as np
import pytest

from roufcp_accessor.core.contract import Settings
from roufcp_accessor.core.search import null_law


def test_the_shipped_table_is_what_the_simulation_gives():
    shipped, fresh = json.loads(null_law.SHIPPED.read_bytes()), null_law.default_table()
    cure = "Run benchmarks/null_table.py."
    assert shipped["options"] == json.loads(json.dumps(fresh["options"])), cure
    np.testing.assert_allclose(shipped["tails"], fresh["tails"], atol=1e-6, err_msg=cure)


@pytest.mark.parametrize(
    ("options", "is_shipped"), [({}, True), ({"windows": (20,)}, True), ({"seed": 1}, False)]
)
def test_the_shipped_table_serves_its_own_options_only(options, is_shipped):
    tails = null_law.make_plan(Settings(**options), 0, 100, 1).tails[0]
    assert (tails.tolist() == json.loads(null_law.SHIPPED.read_bytes())["tails"]) == is_shipped
