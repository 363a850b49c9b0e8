"""A curved transition is one change, with its full size."""

import numpy as np
import pandas as pd
import pytest

import roufcp_accessor as rf
from roufcp_accessor.core.contract import Curve
from roufcp_accessor.core.curves import (
    CURVATURE_OF,
    CURVE_OF,
    FIRST_CURVED,
    HALF_WAY,
    PROGRESS,
    kind_of_part,
    kinds_of,
)

from ..model.reference import formula

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
T = np.arange(240)
U = np.clip((T - 50) / 150, 0, 1)
SHAPES = {
    "ramp": ("straight", U),
    "parabola": ("accelerating", U**2),
    "growth": ("accelerating", np.expm1(T / 80) / np.expm1(239 / 80)),
    "growth from the start": ("accelerating", np.expm1(T / 120) / np.expm1(239 / 120)),
    "approach": ("slowing", -np.expm1(-(T - 50).clip(0) / 30)),
    "logarithm": ("slowing", np.log1p((T - 50).clip(0) / 10) / np.log1p(18.9)),
    "cosine": ("s-shaped", (1 - np.cos(np.pi * U)) / 2),
    "Gompertz": ("s-shaped", np.exp(-np.exp((100 - T) / 20))),
}


def noisy(signal, count=30, sd=1.0):
    return pd.DataFrame(
        signal[:, None] + np.random.default_rng(0).normal(0, sd, (len(signal), count))
    )


def test_the_tables_hold_the_formulas():
    kinds, u = np.arange(FIRST_CURVED, len(PROGRESS)), np.linspace(0, 1, PROGRESS.shape[1])
    for kind in kinds:
        np.testing.assert_allclose(PROGRESS[kind], formula(kind, u), atol=1e-12)
        assert formula(kind, np.array([0, HALF_WAY[kind], 1]))[1] == pytest.approx(0.5, abs=1e-3)
    assert (np.diff(PROGRESS) > 0).all()
    assert kinds_of(CURVE_OF[kinds], CURVATURE_OF[kinds]).tolist() == kinds.tolist()


def test_half_of_an_exponential_has_half_its_curvature():
    part = kind_of_part(int(kinds_of(Curve.SLOWING, 4.0)), 0.5, 1.0)
    assert (CURVE_OF[part], CURVATURE_OF[part]) == (Curve.SLOWING, pytest.approx(2, abs=0.1))


@pytest.mark.parametrize("size", [-40, 300])
@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_named_and_drawn(shape, size):
    name, truth = SHAPES[shape]
    table = noisy(size * truth)
    found = rf.detect(table)
    single = found.drop_duplicates("column", keep=False)
    assert (single["curve"] == name).sum() >= 26
    assert single["magnitude"].median() == pytest.approx(size * np.ptp(truth), rel=0.02)
    assert (single["position"] - (truth > np.ptp(truth) / 2).argmax()).abs().median() <= 2
    error = rf.fitted(table, found).sub(size * truth, axis=0)
    assert np.sqrt((error**2).mean(axis=None)) < 0.2 + 0.005 * abs(size)


@pytest.mark.parametrize("shape", SHAPES)
def test_without_noise_it_is_still_one_change(shape):
    name, truth = SHAPES[shape]
    assert rf.detect(pd.Series(truth), scale="linear")["curve"].tolist() == [name]


def test_a_weak_change_is_given_no_curve():
    found = rf.detect(noisy(1.5 * SHAPES["cosine"][1], 100))
    assert found["curve"].isin(["step", "straight"]).mean() >= 0.97


def test_a_curve_is_found_at_uneven_times():
    times = np.sort(np.random.default_rng(1).uniform(0, 100, 150))
    table = noisy(40 * (times / 100) ** 2).set_axis(pd.Index(times, name="year"))
    single = rf.detect(table).drop_duplicates("column", keep=False)
    assert (single["curve"] == "accelerating").sum() >= 26
    assert single["center"].median() == pytest.approx(71, abs=2)


def test_a_jump_in_a_curve_parts_it_in_two():
    found = rf.detect(noisy(80 * SHAPES["growth"][1] - 12 * (T >= 130), 10))
    curves = found.groupby("column")["curve"].agg(list)
    assert sum(len(own) == 3 and own[1:] == ["step", "accelerating"] for own in curves) >= 8


@pytest.mark.parametrize("sd", [0.02, 0.004])
def test_a_drop_that_heals_is_two_changes_and_no_outlier(sd):
    table = noisy(0.8 - 0.5 * (T[:45] >= 15) * np.exp(-(T[:45] - 15).clip(0) / 6), 40, sd)
    found, summary = rf.detect(table), rf.summary(table)
    drops = found[found["position"] == 15]
    assert (summary["n_changepoints"] == 2).mean() >= 0.8
    assert ((drops["magnitude_low"] < -0.5) & (drops["magnitude_high"] > -0.5)).sum() >= 34
    assert (summary["n_outliers"] > 0).mean() <= 0.1


def test_a_spike_beside_a_step_is_still_an_outlier():
    summary = rf.summary(noisy(10.0 * (T >= 100) + 25 * (T == 100)))
    assert (summary["n_outliers"] > 0).mean() >= 0.9
