"""Values whose noise follows their level: counts, shares, amounts, and records at a bound."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

pytestmark = pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")

COUNT, LENGTH, CENTER = 20, 400, 240
#: Values about u, which goes from 0 to 1 at an obvious change.
KINDS = {
    "counts": lambda r, u: r.poisson(2 + 4 * u),
    "rare counts": lambda r, u: r.poisson(0.02 + 0.6 * u),
    "overdispersed": lambda r, u: r.poisson(r.gamma(1.5, 3 + 9 * u)),
    "yes or no": lambda r, u: r.random(u.shape) < 0.05 + 0.45 * u,
    "lognormal": lambda r, u: (1 + 2 * u) * r.lognormal(0, 0.5, u.shape),
    "often zero": lambda r, u: r.gamma(2, 1 + 3 * u) * (r.random(u.shape) < 0.3 + 0.3 * u),
    "0 to 100": lambda r, u: np.clip(105 - 110 * u + r.normal(0, 10, u.shape), 0, 100),
    "rounded": lambda r, u: np.round(0.6 * u + r.normal(0, 0.35, u.shape)),
}


def table(kind, changes):
    u = np.tile(changes * (np.arange(LENGTH) >= CENTER), (COUNT, 1)).T
    return pd.DataFrame(KINDS[kind](np.random.default_rng(0), u).astype(float))


def words(series):
    return " ".join(series.roufcp.explain().split())


@pytest.mark.parametrize("kind", KINDS)
def test_an_obvious_change_is_found_once_between_possible_levels(kind):
    data = table(kind, True)
    found = data.roufcp.detect()
    assert found[(found.center - CENTER).abs() <= 40]["column"].nunique() >= COUNT - 1
    assert len(found) <= COUNT + 3
    levels = found[["before", "after"]].to_numpy()
    assert data.min(axis=None) - 1e-9 <= levels.min() <= levels.max() <= data.max(axis=None) + 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_steady_values_seldom_change(kind):
    assert table(kind, False).roufcp.detect()["column"].nunique() <= 3


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("counts", "counts"),
        ("yes or no", "yes or no"),
        ("lognormal", "amounts"),
        ("often zero", "amounts"),
        ("0 to 100", "bounded"),
        ("rounded", "rounded"),
    ],
)
def test_the_kind_is_named(kind, name):
    assert table(kind, True)[0].roufcp.summary().value_kind.item() == name


def test_a_ratio_is_given_in_per_cent_and_a_difference_is_not():
    counts = table("counts", True)[0]
    assert "%, from" in words(counts)
    plain = counts + np.random.default_rng(1).normal(-10, 3, LENGTH)
    assert plain.roufcp.summary().value_kind.item() == "continuous"
    assert "%, from" not in words(plain)


@pytest.mark.parametrize("kind", ["rare counts", "yes or no", "often zero", "rounded"])
def test_no_size_is_said_to_be_missable_where_the_noise_would_grow(kind):
    data = table(kind, False)
    text = words(data[data.roufcp.summary().n_changepoints.idxmin()])
    assert "no change found" in text
    assert "missed" not in text


def test_a_change_of_the_size_that_could_be_missed_is_found():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(150, COUNT)))
    size = float(words(noise[0]).split("A change of up to ")[1].split(",")[0])
    changed = noise.add(np.interp(np.arange(150), [37, 112], [0, size]), axis=0)
    assert changed.roufcp.detect()["column"].nunique() >= 17


@pytest.mark.parametrize("order", [1, -1])
def test_a_segment_without_noise_is_one_regime(order):
    wet = np.random.default_rng(0).normal(50, 15, (50, COUNT))
    counts = pd.DataFrame(np.r_[wet, np.zeros((100, COUNT))][::order]).roufcp.summary()
    assert counts.n_changepoints.min() == 1
    assert (counts.n_changepoints > 1).sum() <= 3


def test_rain_with_a_wet_season_is_steady():
    rng, days = np.random.default_rng(0), pd.date_range("2000", periods=6 * 365)
    chance = 0.3 + 0.2 * np.sin(2 * np.pi * days.day_of_year.to_numpy() / 365.25)
    rain = (rng.random((10, len(days))) < chance) * rng.gamma(0.7, 12, (10, len(days)))
    assert pd.DataFrame(rain.T.round(1), days).roufcp.detect()["column"].nunique() <= 2


@pytest.mark.parametrize("fill", ["ffill", "interpolate"])
def test_a_filled_gap_is_set_aside_with_a_warning(fill):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(300, COUNT)))
    data.iloc[100:160] = np.nan
    with pytest.warns(UserWarning, match="filling of a gap"):
        found = getattr(data, fill)().roufcp.detect()
    assert found["column"].nunique() <= 3


def test_the_spread_of_a_burst_is_reported_at_about_its_size():
    rng, t, shares = np.random.default_rng(0), np.arange(1500), []
    for _ in range(5):
        wave = lfilter([1], [1, -1.5, 0.85], rng.normal(size=1500))
        envelope = np.where(t >= 600, 10 * np.exp(-(t - 600) / 250), 0)
        series = pd.Series(rng.normal(size=1500) + envelope * wave / wave.std())
        shares.append(series.roufcp.fitted("variance")[620:720].mean() / series[620:720].std())
    assert np.median(shares) > 0.6
