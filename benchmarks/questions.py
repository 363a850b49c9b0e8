"""trend(), effect() and emergence(), beside the usual tests.

python benchmarks/questions.py [--series 200] [--write]
"""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from command_line import start
from fields import mann_kendall
from noises import NOISES
from scenarios import generator
from scipy import stats
from tables import report, table
from thresholds import Thresholds

KINDS = ["white", "AR(1), 0.5", "AR(1), 0.8", "ARMA(1, 1)", "oscillating", "two scales"]
KINDS += ["Hurst 0.75", "Hurst 0.9", "random walk"]
#: Noise that lasts as long as the record is measured, but held to no bound.
UNBOUNDED = ("Hurst 0.9", "random walk")
LENGTHS = (200, 60, 30)
SIZE = 3  # standard errors of one who knows the noise
ALPHA = 0.05


def corrected_mann_kendall(rows):
    """Hamed and Rao (1998): the variance allows for the detrended ranks' significant lags."""
    n, out = rows.shape[1], []
    lags, z = np.arange(1, n), stats.norm.isf(mann_kendall(rows) / 2)
    for y in rows:
        ranks = stats.rankdata(y - stats.theilslopes(y).slope * np.arange(n))
        rho = sm.tsa.acf(ranks, nlags=n - 1)[1:]
        rho[np.abs(rho) <= 1.96 / np.sqrt(n)] = 0
        weights = (n - lags) * (n - lags - 1) * (n - lags - 2) / (n * (n - 1) * (n - 2))
        out.append(max(1 + 2 * weights @ rho, 1e-9))
    return 2 * stats.norm.sf(z / np.sqrt(out))


def least_squares_with_hac(rows, shape):
    """Newey–West errors, with their rule for the number of lags."""
    design, lags = sm.add_constant(shape), int(4 * (len(shape) / 100) ** (2 / 9))
    fits = (sm.OLS(y, design).fit(cov_type="HAC", cov_kwds={"maxlags": lags}) for y in rows)
    return np.array([fit.pvalues[1] for fit in fits])


def ours(verb, rows):
    """The p-values and the intervals."""
    data = pd.DataFrame(rows.T)
    if verb == "trend":
        return data.roufcp.trend()[["p_value", "rate_low", "rate_high"]].to_numpy().T
    found = data.roufcp.effect(at=round(0.6 * len(data)))
    return found[["p_value", "magnitude_low", "magnitude_high"]].to_numpy().T


def row_of_a_test(verb, kind, n, count, thresholds):
    t = np.arange(float(n))
    shape = t if verb == "trend" else 1.0 * (t >= round(0.6 * n))
    error = NOISES[kind].standard_error(shape)
    noise = NOISES[kind].draw(generator(f"{verb} {kind} {n}"), count, n)
    changed = noise + SIZE * error * shape
    p_values, low, high = ours(verb, changed)
    covered = np.mean((low <= SIZE * error) & (SIZE * error <= high))
    width = np.median(high - low) / (2 * 1.96 * error)
    if n == LENGTHS[0] and kind not in UNBOUNDED:
        thresholds.check(f"{verb}, {kind}: coverage", covered, least=0.87)
        thresholds.check(f"{verb}, {kind}: width", width, most=1.5)
    rivals = [mann_kendall, corrected_mann_kendall] * (verb == "trend")
    rivals.append(lambda rows: least_squares_with_hac(rows, shape))
    pairs = [(ours(verb, noise)[0], p_values), *((test(noise), test(changed)) for test in rivals)]
    shares = (" / ".join(f"{np.mean(p < ALPHA):.0%}" for p in pair) for pair in pairs)
    return [kind, str(n), f"{covered:.0%}", f"{width:.2f}", *shares]


def emergence_row(kind, n, count, thresholds):
    """The level is flat for 30% of the record, and then rises by four standard deviations."""
    t, baseline = np.arange(n), slice(0, n // 4 - 1)
    level = np.interp(t, [0.3 * n, n], [0, 4])
    truth, noise = t[level > 1][0], NOISES[kind].draw(generator(f"emergence {kind} {n}"), count, n)
    found = pd.DataFrame((noise + level).T).roufcp.emergence(baseline).dropna(subset="time")
    false = pd.DataFrame(noise.T).roufcp.emergence(baseline)["time"].notna().mean()
    covered = np.mean((found.time_low <= truth) & (truth <= found.time_high))
    if n == LENGTHS[0]:
        thresholds.check(f"emergence, {kind}: coverage", covered, least=0.87)
    steps = (found["time"].median() - truth, (found.time_high - found.time_low).median())
    shares = (f"{share:.0%}" for share in (false, len(found) / count, covered))
    return [kind, str(n), *shares, *(f"{x:.0f}" for x in steps)]


def main():
    (count, page), thresholds = start(__doc__, 500), Thresholds()
    header = ["noise", "T", "interval holds", "its width"]
    rivals = {"trend": ["Mann–Kendall", "corrected", "HAC"], "effect": ["HAC"]}
    for verb, names in rivals.items():
        rows = [row_of_a_test(verb, kind, n, count, thresholds) for n in LENGTHS for kind in KINDS]
        text = table([*header, f"`{verb}()`", *names], rows)
        report(verb, f"{count:,} series a row.\n\n{text}", page)
    kinds = [kind for kind in KINDS if kind not in UNBOUNDED]
    rows = [emergence_row(kind, n, count, thresholds) for n in LENGTHS[:2] for kind in kinds]
    header = ["noise", "T", "false alarms", "emerges", "interval holds", "median error", "width"]
    report("emergence", f"{count:,} series a row.\n\n{table(header, rows)}", page)
    thresholds.finish()


if __name__ == "__main__":
    main()
