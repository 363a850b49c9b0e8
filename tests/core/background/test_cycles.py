"""A cycle makes no change of level and hides none, even if it drifts or is seen only twice."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import roufcp_accessor as rf
from roufcp_accessor.core.background import packing
from roufcp_accessor.core.background.cycles import estimation, portions, splits
from roufcp_accessor.core.background.cycles import shapes as cycle_shapes
from roufcp_accessor.core.background.cycles.removal import SeasonalAdjustment
from roufcp_accessor.core.contract import Cycle

RECORDS = {"MS": (12, 30), "W": (52.1775, 20), "D": (365.25, 8)}
COPIES = 8


def shape(angle):
    return np.sin(angle) + 0.4 * np.cos(2 * angle)


def clock(freq, years=None):
    """Each time as a share of the record, and as an angle of the year."""
    period, usual = RECORDS[freq]
    t = np.arange(round(period * (years or usual)))
    return t / len(t), 2 * np.pi * t / period


def noisy(signal, size, freq):
    noise = np.random.default_rng(0).normal(size=(COPIES, len(signal))) * size
    return pd.DataFrame((signal + noise).T, pd.date_range("1990", periods=len(signal), freq=freq))


def test_a_cycle_is_the_mean_of_each_phase_about_a_running_mean():
    t = np.arange(140)
    y = np.random.default_rng(4).standard_normal((2, 1, 140)) + 0.1 * t
    y[0] += 3 * (t % 7 == 5)
    times = np.tile(t.astype(np.int32), (2, 1))
    ours = estimation.estimate_cycles(y, times, np.full(2, 140), (Cycle(t[None] % 7, 7),)).total
    rest = y[0, 0] - np.pad(np.convolve(y[0, 0], np.ones(7) / 7, "valid"), 3, "edge")
    np.testing.assert_allclose(ours[0, 0, :7], rest.reshape(-1, 7).mean(axis=0) - rest.mean())
    assert not ours[1].any()


def test_a_cut_is_where_two_sets_of_phase_means_fit_best():
    t = np.arange(240)
    phase = (t % 12).astype(np.int32)
    y = np.sin(t * np.pi / 6) * (t >= 100) + np.random.default_rng(0).normal(0, 0.3, 240)

    def misfit(part):
        return ((y[part] - pd.Series(y[part]).groupby(phase[part]).transform("mean")) ** 2).sum()

    misfits = {cut: misfit(t < cut) + misfit(t >= cut) for cut in range(24, 216)}
    (cut,), (gain,), _ = splits.best_splits(y[None], phase[None], np.array([240]), 12, 1.0)
    assert cut == min(misfits, key=misfits.get)
    assert gain == pytest.approx(misfit(t >= 0) - misfits[cut])


@pytest.mark.parametrize(("n", "span"), [(50, 7), (50, 12), (31, 2), (20, 20)])
def test_anomalies_are_about_a_running_mean_that_is_held_at_the_ends(n, span):
    y, cycle = np.random.default_rng(0).normal(size=(2, 1, 50))
    out = np.zeros((1, 50))
    cycle_shapes.subtract_level(y, cycle, np.array([n]), np.array([span]), out)
    means = np.convolve((y - cycle)[0, :n], np.ones(span) / span, "valid")
    level = np.pad(means, (span // 2, (span - 1) // 2), "edge")
    np.testing.assert_allclose(out[0], np.r_[y[0, :n] - level, np.zeros(50 - n)], atol=1e-12)


@pytest.mark.parametrize("pooled", [False, True])
def test_visits_are_the_runs_in_one_part_of_a_turn(pooled):
    random = np.random.default_rng(0)
    phase = (np.cumsum(random.integers(0, 5, 200)) % 24).astype(np.int32)
    y, part = random.normal(size=200), phase[:180] // 4
    ours = cycle_shapes.runs_of(y[None], phase[None], np.array([180]), 24, 6, pooled)
    ends = np.r_[np.flatnonzero(np.diff(part)) + 1, 180]
    means = np.array([run.mean() for run in np.split(y, ends)[:-1]])
    weights = np.diff(ends, prepend=0) if pooled else np.ones(len(ends))
    table = [np.bincount(part[ends - 1], x) for x in (weights * means, weights)]
    assert ours.number[0] == len(ends)
    np.testing.assert_allclose(ours.table[0].T, table)
    np.testing.assert_allclose(ours.squares[0], weights @ means**2)
    if not pooled:
        listed = np.vstack([ours.means, ours.parts, ours.ends])[:, : len(ends)]
        np.testing.assert_allclose(listed, [means, part[ends - 1], ends])


def test_significant_harmonics_are_fitted_by_least_squares_and_others_are_left_out():
    t = np.arange(52 * 6 + 20)
    waves, phase = cycle_shapes.waves_of(52), (t % 52).astype(np.int32)
    design = np.vstack([np.ones(len(t)), waves[[0, 3]][:, phase]]).T
    # This noise has no mean in any phase.
    noise = np.repeat([1.0, -1, 1, -1, 1, -1, 0], 52)[: len(t)]
    y = np.array([design @ [3, 2, 1] + noise, noise])
    (shapes, columns), free = cycle_shapes.propose(
        y, np.tile(phase, (2, 1)), np.full(2, len(t)), waves, False
    )
    weights = np.linalg.lstsq(design, y[0], rcond=None)[0]
    np.testing.assert_allclose(shapes, [weights[1:] @ waves[[0, 3]], np.zeros(52)], atol=0.1)
    assert columns.tolist() == [2, 0]
    assert not free.columns.any()


def test_a_series_cycle_does_not_depend_on_its_block():
    time, angle = clock("MS")
    signals = [0 * time, shape(angle), shape(angle - (time > 0.5)), shape(angle) * (1 + 2 * time)]
    random = np.random.default_rng(0)
    block = (5 * np.tile(signals, (3, 1)) + random.standard_t(3, (12, 360)))[:, None]
    block[4:][random.random((8, 1, 360)) < 0.1] = np.nan
    block[8, :, 30:] = block[9] = np.nan

    def removed(part):
        values, times, lengths, *_ = packing.pack(part, 12)
        annual = Cycle(np.arange(360, dtype=np.int32)[None] % 12, 12)
        return SeasonalAdjustment(values, times, times.astype(float), lengths, (annual,)).values

    np.testing.assert_array_equal(removed(block), [removed(row[None])[0] for row in block])


@pytest.mark.parametrize("freq", RECORDS)
@pytest.mark.parametrize("drift", ["shifts", "weakens", "reverses", "fades"])
def test_a_cycle_that_drifts_is_no_change_of_level(freq, drift):
    time, angle = clock(freq)
    cycle = {
        "shifts": shape(angle - (time > 0.53)),
        "weakens": shape(angle) * np.where(time > 0.53, 0.4, 1),
        "reverses": np.sin(angle) * np.sign(time - 0.5),
        "fades": shape(angle) * np.interp(time, [0.3, 0.6], [1, 0.2]),
    }[drift]
    frame = noisy(cycle, 0.1, freq)
    assert rf.detect(frame, alpha=0.01)["column"].nunique() <= 1
    assert (rf.decompose(frame[0])["season"] - cycle).std() < 0.06


@pytest.mark.parametrize("freq", RECORDS)
@pytest.mark.parametrize("rise", [1.0, 5.0])
def test_a_cycle_that_grows_with_the_level_leaves_one_step(freq, rise):
    time, angle = clock(freq)
    level = 10 + rise * (time >= 0.53)
    found = rf.detect(noisy(level * (1 + 0.3 * shape(angle)), 0.02 * level, freq), alpha=0.01)
    assert found["column"].tolist() == list(range(COPIES))
    assert (abs(found["position"] - 0.53 * len(time)) <= 0.01 * len(time)).all()
    np.testing.assert_allclose(found["magnitude"], rise, atol=0.1)


@pytest.mark.parametrize("freq", RECORDS)
def test_a_dip_of_half_a_year_is_no_change_of_the_cycle(freq):
    _, angle = clock(freq)
    dip = (angle > angle[-1] - 3 * np.pi) & (angle < angle[-1] - 2 * np.pi)
    found = rf.detect(noisy(shape(angle) - 2 * dip, 0.1, freq), alpha=0.01)
    np.testing.assert_allclose(found["magnitude"], [-2, 2] * COPIES, atol=0.2)


@pytest.mark.parametrize("freq", RECORDS)
@pytest.mark.parametrize("years", [2.02, 2.5, 3])
def test_a_step_beside_a_cycle_that_is_seen_two_or_three_times(freq, years):
    time, angle = clock(freq, years)
    found = rf.detect(noisy(5 * shape(angle) + 10 * (time >= 0.3), 1, freq), alpha=0.01)
    best = found[found["rank"] == 1]
    assert best["position"].tolist() == [np.argmax(time >= 0.3)] * COPIES
    assert best["magnitude"].mean() == pytest.approx(10, abs=0.5)
    assert len(found) <= COPIES + 2


@pytest.mark.parametrize("channels", [1, 2])
def test_a_very_long_series_has_nearly_the_same_cycles_in_portions(channels, monkeypatch):
    t, random = np.arange(60_007), np.random.default_rng(0)
    known = Cycle(t[None] % 10, 10), Cycle(t[None] // 480 % 12, 12)
    truth = 1.0 * (t % 10 == 3) - 0.1 + np.cos(t // 480 * np.pi / 6)
    y = truth + random.normal(0, 0.3, (2, channels, len(t)))
    data = y, np.tile(t, (2, 1)), np.array([len(t), 9_000]), known
    whole = estimation.estimate_cycles(*data)
    monkeypatch.setattr(portions, "_LONGEST", 10_000)
    ours = estimation.estimate_cycles(*data)
    np.testing.assert_allclose(ours.total[0], np.tile(truth, (channels, 1)), atol=0.06)
    np.testing.assert_allclose(ours.total[1], whole.total[1], atol=1e-12)
    np.testing.assert_allclose(ours.period_lengths, whole.period_lengths, rtol=0.01)


def persistent(phi, length, count, freq):
    noise = lfilter([1], [1, -phi], np.random.default_rng(1).normal(size=(length, count)), axis=0)
    return pd.DataFrame(noise, pd.date_range("1990", periods=length, freq=freq))


@pytest.mark.parametrize("length", [800, 2500])
def test_persistent_noise_gains_no_cycle(length):
    assert (rf.summary(persistent(0.85, length, 20, "D"))["cycles"] != "").sum() <= 2


def test_a_cycle_that_is_seen_three_times_does_not_make_persistent_noise_look_white():
    frame = persistent(0.6, 36, 150, "MS").add(6 * shape(clock("MS", 3)[1]), axis=0)
    summary = rf.summary(frame)
    assert (summary["cycles"] == "annual").mean() > 0.95
    assert (summary["n_changepoints"] > 0).mean() < 0.11


def test_the_days_about_a_holiday_make_no_change_and_hide_none():
    frame, random = persistent(0.0, 730, 20, "D"), np.random.default_rng(2)
    values = frame.to_numpy() - 30.0 * (frame.index.day_of_week >= 5)[:, None]
    for y in values.T:
        for day in random.choice(np.arange(10, 720, 12), 16, replace=False):
            y[day - 2 : day + 3] -= [3, 5, 30, 5, 3] * random.uniform(0.5, 1.2, 5)
    values[400:] += 1
    counts = rf.summary(pd.DataFrame(values, frame.index))["n_changepoints"]
    assert (counts == 1).mean() >= 0.7


def test_spikes_that_the_cycle_hides_do_not_reach_its_estimate():
    _, angle = clock("MS", 10)
    series = noisy(10 * shape(angle), 0.2, "MS")[0]
    spiked = series.copy()
    spiked.iloc[[30, 66]] += 15
    assert (rf.decompose(spiked) - rf.decompose(series))["season"].abs().max() < 0.15
    assert rf.summary(spiked)["n_outliers"].item() == 2


def test_a_tall_peak_in_every_turn_is_no_spike():
    series = noisy(100.0 * (np.arange(96) % 12 == 11), 1, "MS")[0]
    summary = rf.summary(series, alpha=0.01).iloc[0]
    assert (summary["n_outliers"], summary["n_changepoints"]) == (0, 0)
    assert summary["noise_sd"] == pytest.approx(1, abs=0.2)


def test_holidays_are_spikes_and_a_pulse_among_them_is_not():
    t = np.arange(3650)
    holidays = np.isin(t % 364, [2, 60, 120, 121, 180, 240, 301, 330, 331])
    pulse = (t >= 2030) & (t < 2034)
    series = noisy(-20.0 * (t % 7 > 4) - 10 * holidays + 12 * pulse, 1, "D")[0]
    assert rf.detect(series, season=7, alpha=0.01)["position"].tolist() == [2030, 2034]
    assert rf.summary(series, season=7)["noise_sd"].item() < 1.1


def test_cloudy_satellite_passes_with_a_cycle_that_weakens_at_a_drop():
    time, angle = clock("D", 15)
    ndvi = np.where(time < 0.6, 0.6 + 0.2 * np.cos(angle), 0.4 + 0.08 * np.cos(angle))
    frame = noisy(ndvi, 0.03, "D").iloc[::16].sample(frac=0.6, random_state=0)
    found = rf.detect(frame, alpha=0.01)
    assert found["column"].tolist() == list(range(COPIES))
    assert (abs(found["center"] - pd.Timestamp("1999")) < pd.Timedelta("100D")).all()


def test_a_large_jump_and_a_curve_leak_into_no_cycle():
    days = pd.date_range("2009", "2017")
    t = np.arange(len(days)) - 800
    curve = 800 * (t >= 0) + 300 * np.log1p(np.maximum(t, 0) / 100)
    series = pd.Series(curve + np.random.default_rng(0).normal(0, 1.5, len(t)), days)
    assert np.ptp(rf.decompose(series)["season"]) < 5


@pytest.mark.parametrize("season", ["auto", "7D", ["1D", "1W"]])
def test_a_step_under_office_hours(season):
    hours = pd.date_range("2023-04-03", periods=24 * 7 * 10, freq="h")
    busy = (hours.hour >= 8) & (hours.hour < 18) & (hours.day_of_week < 5)
    noise = np.random.default_rng(0).normal(0, 3, len(hours))
    series = pd.Series(80 * busy + 6 * (np.arange(len(hours)) >= 1100) + noise, hours)
    (position,) = rf.detect(series, season=season, alpha=0.01)["position"]
    assert position == pytest.approx(1100, abs=12)


@pytest.mark.parametrize("season", ["auto", ["1W", "1M"], [7, "1M"]])
def test_a_rush_at_each_turn_of_the_month(season):
    days = pd.date_range("2019", periods=1000)
    cycle = 25 * ((days.day <= 2) | (days.days_in_month - days.day < 2)) - 9 * (
        days.day_of_week > 4
    )
    series = pd.Series(cycle + np.random.default_rng(0).normal(0, 3, 1000), days)
    found = rf.detect(series + 4 * (np.arange(1000) >= 600), season=season, alpha=0.01)
    assert found["position"].tolist() == [pytest.approx(600, abs=5)]
    parts = rf.decompose(series + 4 * (np.arange(1000) >= 600), found)
    assert (parts["season"] - cycle).std() < 1


def test_a_period_of_several_months_follows_the_calendar():
    days = pd.date_range("2019", periods=1500)
    series = pd.Series(
        30.0 * days.is_quarter_end + np.random.default_rng(0).normal(size=1500), days
    )
    assert rf.decompose(series, season="3M")["residual"].abs().max() < 4.5


def test_slow_noise_is_not_taken_for_a_monthly_cycle():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(700, 30))).ewm(alpha=0.2).mean()
    cycles = rf.summary(noise.set_axis(pd.date_range("2019", periods=700)))["cycles"]
    assert not cycles.str.contains("monthly").any()


def test_a_step_under_a_year_that_is_seen_twice_a_year():
    hits = 0
    for random in map(np.random.default_rng, range(10)):
        days = pd.Timestamp("1987") + pd.to_timedelta(
            np.sort(random.choice(800, 70, False)) * 16, "D"
        )
        values = 0.2 * np.sin(2 * np.pi * days.day_of_year / 365.25) + random.normal(0, 0.03, 70)
        found = rf.detect(pd.Series(values - 0.08 * (np.arange(70) >= 43), days))
        hits += (abs(found["position"] - 43) <= 5).any()
    assert hits >= 8


@pytest.mark.parametrize("season", [[], [2, 3, 4, 5, 6, 7, 8], [7, "auto"]])
def test_a_bad_list_of_periods_is_refused(season):
    with pytest.raises((TypeError, ValueError), match="season"):
        rf.detect(pd.Series(np.arange(50.0)), season=season)


@pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
def test_the_refit_of_a_cycle_does_not_depend_on_the_other_series():
    random, t = np.random.default_rng(0), np.arange(120)[:, None]
    values = random.normal(size=(120, 30)) + 4 * np.sin(t * np.pi / 6)
    for size in (4, 7, 13, 23):
        values += random.normal(0, size, 30) * (t > random.integers(5, 115, 30))
    table = pd.DataFrame(values, pd.date_range("2000", periods=120, freq="MS"))
    alone = pd.concat([table[name].roufcp.detect() for name in table], ignore_index=True)
    pd.testing.assert_frame_equal(table.roufcp.detect().drop(columns="column"), alone)
