"""The score of a set of ramps, written for reading: dense matrices, and a sum over every model.

A ramp is ``(onset, end)`` or ``(onset, end, kind)``. Only the tables ``memory`` and
``pulse_variance`` are taken from the bank; ``tests/core/noise/test_filters.py`` holds those against
their definitions.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.linalg import solve_triangular
from scipy.special import expit, logsumexp

from roufcp_accessor.core.contract import Curve
from roufcp_accessor.core.curves import BEND, CURVATURE_OF, CURVE_OF, FIRST_CURVED, JUMP, RAMP
from roufcp_accessor.core.model import priors
from roufcp_accessor.core.model.fitted import fit_models
from roufcp_accessor.core.model.records import records_of
from roufcp_accessor.core.model.score import NEARBY
from roufcp_accessor.core.model.series import RAMPS
from roufcp_accessor.core.noise.models import WHITE, catalogue

# The noise


def correlation(model, lags):
    out = sum((share * np.exp(-lags / tau) for share, tau in model.terms), np.zeros(lags.shape))
    if model.wave:
        share, tau, angle, smoothness = model.wave
        sine = smoothness * np.tanh(1 / tau) / np.tan(angle)
        out += share * np.exp(-lags / tau) * (np.cos(angle * lags) + sine * np.sin(angle * lags))
    return np.where(lags == 0, 1.0, out)


def covariance(model, times):
    lags, where = np.unique(abs(times[:, None] - times), return_inverse=True)
    return correlation(model, lags)[where].reshape(len(times), -1)


def whitener(model, times):
    """The lower triangular W for which W x holds the innovations of x, each over its size."""
    return _whitener(model, tuple(times.tolist()))


@lru_cache(maxsize=1000)
def _whitener(model, times):
    root = np.linalg.cholesky(covariance(model, np.array(times)))
    return solve_triangular(root, np.eye(len(times)), lower=True)


def span_of(times):
    """The length for which a record's models are made, to the nearest half octave."""
    span = 1 + np.minimum(np.diff(times), 10).sum()
    return 2 ** (np.rint(2 * np.log2(max(span, 8))) / 2)


@lru_cache(maxsize=1000)
def haar_variances(model):
    """Of the difference between two neighbouring means of 1, 2, 4 and 8 values."""
    haar = np.array([np.r_[[1] * w, [-1] * w, [0] * (16 - 2 * w)] / w for w in (1, 2, 4, 8)])
    return np.diag(haar @ covariance(model, np.arange(16.0)) @ haar.T)


def models_of(tables, noise, span):
    """The catalogue by the bank's own numbers. A model is known by its wavelet variances."""
    used, models = np.flatnonzero(np.isfinite(tables.log_prior[0])), catalogue(noise, span)
    variances = np.array([haar_variances(model) for model in models])
    same = np.isclose(
        1 / tables.bank.wavelet_precision[:4, used].T[:, None], variances, 1e-6, 0
    ).all(axis=2)
    assert (same.sum(axis=0) == 1).all()
    return dict(zip(used.tolist(), (models[k] for k in np.nonzero(same)[1]), strict=True))


# The curve


def in_full(ramps):
    """With their kinds, and in the order of their centres."""
    return sorted(((*ramp, RAMP)[:3] for ramp in ramps), key=lambda r: (r[0] + r[1], r[1]))


def formula(kind, u):
    """As the manual gives it."""
    curve, k = Curve(CURVE_OF[kind]).name, CURVATURE_OF[kind]
    if curve == "ACCELERATING":
        f = np.exp(k * u) if k else u**2
    elif curve == "SLOWING":
        f = -np.exp(-k * u) if k > 0 else np.log(1 + (np.exp(-k) - 1) * u) if k else 2 * u - u**2
    elif k:
        f = expit(k * (2 * u - 1)) if k > 0 else np.exp(-np.exp(k * (u - 0.25)))
    else:
        f = np.where(u < 0.5, 2 * u**2, 1 - 2 * (1 - u) ** 2)
    return (f - f[0]) / (f[-1] - f[0])


def curves(times, onset, end, kind=RAMP):
    """A ramp's columns: a rise from 0 to 1 in the level, or in the slope, or in both."""
    level = np.interp(times, times[[onset, end]], [0.0, 1.0])
    if kind >= FIRST_CURVED:
        knots = np.linspace(0, 1, 257)
        return [np.interp(level, knots, formula(kind, knots))]
    slope = np.cumsum(level * np.diff(times, prepend=times[0]))
    return {RAMP: [level], BEND: [slope], JUMP: [level, slope]}[kind]


def design(times, ramps, shape=RAMPS):
    """The mean, any trend, and the ramps. Also gives each ramp's first column."""
    columns, own = [np.ones(len(times))], []
    if shape != RAMPS:
        columns += curves(times, 0, len(times) - 1)
    for ramp in ramps:
        own.append(len(columns))
        columns += curves(times, *ramp)
    return np.column_stack(columns), own


class Fit(NamedTuple):
    sizes: np.ndarray
    variances: np.ndarray  # of the sizes, in noise of size 1
    residuals: np.ndarray
    squares: float  # of the residuals' innovations


def least_squares(white, columns, y):
    inverse = np.linalg.pinv(white @ columns)
    sizes = inverse @ white @ y
    residuals = y - columns @ sizes
    return Fit(sizes, (inverse**2).sum(axis=1), residuals, np.sum((white @ residuals) ** 2))


# The priors


def chance_of_onset(onset, width, n):
    """A mixture of an even density and a parabola."""
    places = n - width
    x = (onset + 0.5) / places
    return (priors.AT_THE_ENDS + (1 - priors.AT_THE_ENDS) * 6 * x * (1 - x)) / places


def chance_of_widths(low, high, n):
    """Of a gradual change with a width in this range."""
    low, high = np.clip(low, 1, n), np.clip(high, 1, n)
    return (1 - priors.STEP) * (high**0.25 - low**0.25) / (n**0.25 - 1)


def cost_of_one(ramp, n, channels, strength, support):
    """-ln of the chance of the sizes, places and widths that the data cannot tell from its own."""
    onset, end, kind = ramp
    width, blur = end - onset, support / max(strength, priors.SIZE)
    error = np.sqrt(blur * (width - 1 + blur + (support if kind == BEND else 0)))
    places = min((1 + 2.5 * error) * chance_of_onset(onset, width, n), 1)
    widths = chance_of_widths(width - 1 - 4.3 * error, width + 4.3 * error, n)
    g, sizes = max(strength, priors.SIZE) / channels, channels * (2 if kind == JUMP else 1)
    occam = sizes / 2 * np.log(1 + g) + strength / (2 * (1 + g))
    cost = priors.CHANGE + occam - np.log(places) - np.log(priors.STEP if width == 1 else widths)
    if k := abs(CURVATURE_OF[kind]):
        resolved = 2.5 / (0.03 * np.sqrt(max(strength, priors.SIZE)))
        scale = priors.MEAN_CURVATURE
        cost -= np.log(min(resolved, scale) * stats.expon.pdf(k, scale=scale))
    return cost + {RAMP: 0, BEND: priors.BENT, JUMP: priors.BENT}.get(kind, priors.CURVE)


def nested_pairs(ramps, n):
    """How many ramps lie in another; or None, if they cross or leave too short a regime."""
    if any(b < priors.SHORTEST_REGIME or n - 1 - a < priors.SHORTEST_REGIME for a, b, *_ in ramps):
        return None
    count = 0
    for (a, b, one), (p, q, other) in combinations(sorted(in_full(ramps)), 2):
        if a < p < b < q or (p <= b + 1 and max(b, q) - a <= priors.SHORTEST_REGIME):
            return None
        gradual = min(b - a, q - p) > priors.SHORTEST_REGIME
        if p < b and gradual and max(one, other) >= FIRST_CURVED:
            return None
        count += (a < p and q < b) * (priors.WIDE_NESTED if gradual else 1)
    return count


def cost_of_all(ramps, n, strengths, sizes, persistent):
    """What a set costs beyond its ramps' own costs."""
    nested = nested_pairs(ramps, n)
    if nested is None:
        return np.inf
    same_way = {j for k in range(1, len(ramps)) if sizes[k - 1] @ sizes[k] > 0 for j in (k - 1, k)}
    clear = np.interp(strengths, priors.CLEAR, [0, 1])
    apart = [x / priors.SAME_WAY if k in same_way else x for k, x in enumerate(strengths)]
    sudden = [x for x, (a, b, _) in zip(apart, ramps, strict=True) if b - a == 1]
    steps = np.interp(sudden, priors.CLEAR, [0, 1]).sum()
    gradual = sum(degree for degree, (a, b, _) in zip(clear, ramps, strict=True) if b - a > 1)
    # Stirling's formula for ln of Γ(k) / Γ(rate) / rate^(k - rate), times k / rate.
    k, more = priors.RATE + max(clear.sum() - 1, 0), max(steps - gradual - 1, 0)
    saved = (k + 0.5) * np.log(k / priors.RATE) - (k - priors.RATE)
    if not persistent:
        saved += priors.MOST_STEP_BONUS * (
            more - priors.HALF_BONUS_AT * np.arctan(more / priors.HALF_BONUS_AT)
        )
    return priors.NESTED * nested + priors.FURTHER * max(len(ramps) - 1, 0) - saved


def allowance(innovations):
    """ln of 1 plus the odds that they are from Student's t and not normal."""
    z = stats.zscore(innovations)
    if stats.kurtosis(z) <= np.sqrt(24 / len(z)):
        return 0.0
    misfit = optimize.minimize(
        lambda p: -stats.t.logpdf(z, priors.T_FREEDOM, p[0], np.exp(p[1])).sum(), [0.0, 0.0]
    ).fun
    return np.logaddexp(0, -misfit - stats.norm.logpdf(z).sum() - priors.HEAVY_TAILS)


# The score


class Reference:
    """One series of some records, with a dense whitener for every model."""

    def __init__(self, records, noise, series=0):
        self.n = n = records.lengths[series]
        self.values, self.scales = records.values[series, :, :n], records.scales[series, :, :n]
        self.times = records.steps[series % len(records.steps), :n]
        self.shape, self.bank = records.shape, records.models.bank
        self.persistent, self.freedom = records.persistent[series], records.freedom[series]
        self.excursion_ratio = records.excursion_ratio[series]
        self.models = models_of(records.models, noise, span_of(self.times))
        # The unit is the innovation of a long, even record. A filter has settled in 64 steps.
        self.units = {m: whitener(x, np.arange(64.0))[-1, -1] for m, x in self.models.items()}
        self.whiteners = {
            m: whitener(model, self.times) / self.units[m] for m, model in self.models.items()
        }

    def white(self, model, channel):
        return self.scales[channel, :, None] * self.whiteners[model]

    def fit(self, ramps, model, channel=0):
        columns = design(self.times, ramps, self.shape)[0]
        return least_squares(self.white(model, channel), columns, self.values[channel])

    def chances(self, residuals, channel, changed):
        """ln of P(model) P(residuals | model), with their mean and their size integrated out."""
        out = {}
        for number, model in self.models.items():
            prior = model.prior * (model.with_changes if changed else 1)
            if self.shape != RAMPS:
                prior *= np.sqrt(self.bank.memory[number])
            white = self.whiteners[number]
            one, y = self.scales[channel] * white.sum(1), self.scales[channel] * (white @ residuals)
            squares = y @ y - (one @ y) ** 2 / (one @ one)
            sizes = np.log(np.diag(white)).sum() - np.log(one @ one) / 2
            out[number] = np.log(prior) + sizes - self.freedom / 2 * np.log(squares)
        return out

    def settled(self, ramps, channel):
        """The model that is likeliest for its own residuals, its fit, and the sum over models."""
        model = next(number for number, model in self.models.items() if model.kind == WHITE)
        for _ in range(20):
            fit = self.fit(ramps, model, channel)
            chances = self.chances(fit.residuals, channel, bool(ramps))
            if model == (model := max(chances, key=chances.get)):
                return model, fit, logsumexp(list(chances.values()))
        raise AssertionError("the fit does not settle")

    def tails(self, residuals, model, channel):
        """Shocks drive the record as it is, or as it reads backwards, with even chances."""
        back = self.scales[channel, ::-1, None] * whitener(self.models[model], -self.times[::-1])
        forth = self.white(model, channel)
        return logsumexp([allowance(forth @ residuals), allowance(back @ residuals[::-1])], b=0.5)

    def support(self, ramp, variance, model, channel):
        """The observations that would tell its size as well, in white noise."""
        onset, end, _ = ramp
        weight = np.mean(self.scales[channel, max(onset - NEARBY, 0) : end + NEARBY + 1] ** 2)
        return self.bank.pulse_variance[model, int(np.log2(end - onset))] / variance / weight

    def skew_correction(self, ramp, strength, support):
        """Half of the χ² beyond the deviance, in Tweedie's family with a power of 1.5."""
        onset, end, _ = ramp
        weight = np.mean(self.scales[:, max(onset - NEARBY, 0) : end + NEARBY + 1] ** 2)
        kurtosis = self.excursion_ratio * weight - 6
        if kurtosis <= 0:
            return 0.0
        count = max(support, end - onset)
        rise = 2 / 3 * np.sqrt(kurtosis * strength / count) / (1 + (count / kurtosis / 2) ** 2)
        deviance = strength * 4 * (np.sqrt(1 + rise) - 1) ** 2 / rise**2
        return (strength - deviance) / 2 * np.interp(deviance, priors.BEYOND_SKEW, [1, 0])

    def score(self, ramps):
        """The score, and the likeliest model for each channel."""
        ramps, channels = in_full(ramps), range(len(self.values))
        models, fits, sums = zip(*(self.settled(ramps, c) for c in channels), strict=True)
        total, strengths, sizes = sum(sums), [], []
        for c in np.flatnonzero(self.persistent):
            total += self.tails(fits[c].residuals, models[c], c)
        for ramp, k in zip(ramps, design(self.times, ramps, self.shape)[1], strict=True):
            strength = self.freedom * sum(
                f.sizes[k] ** 2 / f.variances[k] / f.squares for f in fits
            )
            support = np.mean(
                [self.support(ramp, fits[c].variances[k], models[c], c) for c in channels]
            )
            support = np.cbrt(24 * support) if ramp[2] == BEND else support
            total -= cost_of_one(ramp, self.n, len(channels), strength, support)
            total -= self.skew_correction(ramp, strength, support)
            strengths.append(strength)
            sizes.append(np.array([f.sizes[k] for f in fits]))
        total -= cost_of_all(ramps, self.n, strengths, sizes, self.persistent.all())
        return total, list(models)


# The library's own forms of the data


def records_for(values, noise, shape=RAMPS, times=None, lengths=None, **fields):
    """Records of values shaped ``(time,)``, ``(channel, time)`` or ``(series, channel, time)``."""
    values = np.array(values, float, ndmin=3)
    count, _, n = values.shape
    times = np.array(np.arange(n) if times is None else times, float, ndmin=2)
    lengths = np.full(count, n) if lengths is None else np.array(lengths)
    ((_, records),) = records_of(values, times, lengths, noise, shape)
    for name, value in fields.items():
        fields[name] = np.full_like(getattr(records, name), value)
    return replace(records, **fields)


def as_set(ramps):
    return np.array(in_full(ramps), np.int64).reshape(-1, 3)


def fitted(records, sets, series=None, models=None):
    """The library's models of lists of ramps, by default one for each series, from white noise."""
    rows = np.arange(len(sets)) if series is None else np.full(len(sets), series)
    noise = None if models is None else np.full((len(sets), records.values.shape[1]), models)
    return fit_models(records, rows, [as_set(ramps) for ramps in sets], noise)


def scores(records, sets, series=None, models=None):
    return np.array([model.score for model in fitted(records, sets, series, models)])


def simulated(random, times, ramps, sizes, phi=0.0, shocks=None):
    """Ramps of these sizes, in AR(1) noise of size 1."""
    noise = random.standard_normal(len(times)) if shocks is None else shocks.copy()
    for t, kept in enumerate(phi ** np.diff(times), 1):
        noise[t] = kept * noise[t - 1] + np.sqrt(1 - kept**2) * noise[t]
    return noise + sum(x * curves(times, *ramp)[0] for x, ramp in zip(sizes, ramps, strict=True))
