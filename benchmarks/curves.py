"""Whether a curved transition is reported as one change, under its name and with its full size.

python benchmarks/curves.py [--series 200] [--write]
"""

import numpy as np
import pandas as pd
from command_line import start
from scenarios import ar1, generator, s_curve
from tables import NONE, report, table
from thresholds import Thresholds

T = np.arange(300)
AFTER = (T - 60).clip(0)
SHAPES = {
    "straight": ("straight", np.interp(T, [60, 240], [0, 1])),
    "parabola": ("accelerating", AFTER**2.0),
    "exponential growth": ("accelerating", np.exp(T / 75)),
    "cubic *": ("accelerating", AFTER**3.0),
    "exponential approach": ("slowing", -np.exp(-AFTER / 45)),
    "logarithm": ("slowing", np.log1p(AFTER / 20)),
    "square root *": ("slowing", np.sqrt(AFTER)),
    "the paper's S3": ("s-shaped", s_curve(len(T), 150, 180, 1.0)),
    "logistic": ("s-shaped", np.tanh((T - 150) / 40)),
    "half a cosine *": ("s-shaped", -np.cos(np.pi * np.interp(T, [60, 240], [0, 1]))),
    "logistic, cut short *": ("s-shaped", np.tanh((T - 240) / 50)),
}


def covered(rows, truth):
    return np.mean((rows.magnitude_low <= truth) & (truth <= rows.magnitude_high))


def curves_table(count, thresholds):
    rows = []
    for shape, (name, curve) in SHAPES.items():
        for size in (5, 20, 100):
            truth = size * (curve - curve[0]) / np.ptp(curve)
            data = pd.DataFrame((truth + ar1(generator(f"{shape}, {size}"), count, len(T))).T)
            found = data.roufcp.detect()
            single = found.drop_duplicates("column", keep=False)
            error = np.sqrt((data.roufcp.fitted(found).sub(truth, axis=0) ** 2).mean(axis=None))
            named = (single.curve == name).sum() / count
            if size == 20 and not shape.endswith("*"):
                thresholds.check(f"{shape}, named", named, least=0.9)
                thresholds.check(f"{shape}, error", error, most=0.25)
            of_one = [NONE, NONE]
            if len(single) >= 10:
                of_one = [f"{single.magnitude.median() / size:.0%}", f"{covered(single, size):.0%}"]
            shares = f"{len(single) / count:.0%}", f"{named:.0%}"
            rows.append([shape, size, *shares, *of_one, f"{error:.2f}"])
    header = ["truth", "size", "one change", "named", "size found", "interval covers", "error"]
    return f"{count:,} series a row.\n\n{table(header, rows)}"


def recoveries_table(count):
    rows, t = [], np.arange(40)
    for depth in (10, 25, 100):
        truth = -depth * (t >= 15) * np.exp(-(t - 15).clip(0) / 5)
        data = pd.DataFrame((truth + ar1(generator(f"recovery, {depth}"), count, len(t))).T)
        summary, drops = data.roufcp.summary(), data.roufcp.detect().query("position == 15")
        shares = (
            np.mean(summary.n_changepoints == 2),
            -drops.magnitude.median() / depth,
            covered(drops, -depth),
            np.mean(summary.n_outliers > 0),
        )
        rows.append([depth, *(f"{share:.0%}" for share in shares)])
    header = ["depth", "two changes", "depth found", "interval covers", "with an outlier"]
    return f"{count:,} series a row.\n\n{table(header, rows)}"


def main():
    (count, page), thresholds = start(__doc__, 200), Thresholds()
    report("curves", curves_table(count, thresholds), page)
    report("recoveries", recoveries_table(count), page)
    thresholds.finish()


if __name__ == "__main__":
    main()
