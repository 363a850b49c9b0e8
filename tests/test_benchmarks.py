"""The parts of the benchmarks that every published figure rests on."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


def load(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / name)))


scenarios, scores, tables = map(load, ["scenarios.py", "scores.py", "tables.py"])


def test_scores_match_worked_values():
    assert scores.f1([[], [10], [50]], [10]) == pytest.approx(0.9091, abs=1e-4)
    assert scores.cover([[], [10], [40]], [10], 45) == pytest.approx(0.7954, abs=1e-4)


def test_a_detection_matches_one_mark_within_the_margin():
    assert scores.f1([[20]], [25]) == 1
    assert scores.f1([[20]], [26]) == 0.5
    assert scores.f1([[20, 22]], [21]) == pytest.approx(0.8)


@pytest.mark.parametrize("phi", [0, 0.5, 0.95])
def test_noise_has_unit_variance_from_its_first_step(phi):
    noise = scenarios.ar1(scenarios.generator("test"), 4000, 2, phi)
    np.testing.assert_allclose(np.cov(noise.T), [[1, phi], [phi, 1]], atol=0.07)


def test_ramps_start_and_end_where_they_should():
    assert scenarios.ramp(1000, 666, 1, 2)[[665, 666]].tolist() == [0, 2]
    assert scenarios.ramp(1000, 666, 160, 2)[[586, 626, 666, 746]].tolist() == [0, 0.5, 1, 2]
    assert scenarios.s_curve(1000, 666, 160, 2)[[586, 626, 666, 746]].tolist() == [0, 0.25, 1, 2]


def test_publish_replaces_only_what_is_between_the_markers(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("a\n<!-- t -->old<!-- /t -->\nb\n")
    tables.publish(page, "t", "new")
    assert page.read_text() == "a\n<!-- t -->\n\nnew\n\n<!-- /t -->\nb\n"
    with pytest.raises(ValueError, match="markers"):
        tables.publish(page, "other", "new")
