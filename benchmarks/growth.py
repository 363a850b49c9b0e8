"""Changes in proportion: at the default scale, and on the data's own.

python benchmarks/growth.py [--series 200] [--write]
"""

import numpy as np
import pandas as pd
from command_line import start
from scenarios import generator
from tables import report, table
from thresholds import Thresholds

T = np.arange(120)


def one_change(found, count):
    return len(found.drop_duplicates("column", keep=False)) / count


def holds_the_loss(found, count):
    at = found[found.position == 70]
    return ((at.percent_low <= -22.7) & (at.percent_high >= -22.7)).sum() / count


def dates_the_bend(found, count):
    single = found.drop_duplicates("column", keep=False)
    return (abs(single.position - 60) <= 10).sum() / count


def nothing(found, count):
    return 1 - found.column.nunique() / count


def lognormal(logs, sd=0.05):
    return lambda rng, count: np.exp(logs[:, None] + rng.normal(0, sd, (len(T), count)))


def additive(rng, count):
    return np.interp(T, [40, 80], [6, 30])[:, None] + rng.normal(size=(len(T), count))


#: The series, what counts as right, and the options beside the scale.
CASES = {
    "steady growth; one change": (lognormal(0.03 * T), one_change, {}),
    "a loss of 25% amid it; the interval of `percent` holds the net loss": (
        lognormal(0.03 * T + np.log(0.75) * (T >= 70)),
        holds_the_loss,
        {},
    ),
    'growth that halves, with `"slope"`; one change, within 10 steps': (
        lognormal(0.03 * T - 0.015 * (T - 60).clip(0)),
        dates_the_bend,
        {"measure": "slope"},
    ),
    "a fivefold ramp in noise of one size; one change": (additive, one_change, {}),
    "lognormal noise, σ = 1; no change": (lognormal(0 * T, 1.0), nothing, {}),
    "counts with a mean of 5; no change": (lambda r, k: r.poisson(5, (len(T), k)), nothing, {}),
}


def main():
    (count, page), thresholds, rows = start(__doc__, 500), Thresholds(), []
    for name, (draw, judge, options) in CASES.items():
        data = pd.DataFrame(draw(generator(name), count))
        shares = [
            judge(data.roufcp.detect(scale=scale, **options), count)
            for scale in ("auto", "linear", "log")
        ]
        thresholds.check(name, shares[2 if options else 0], least=0.9)
        logged = np.mean(data.roufcp.summary(**options)["scale"] == "log")
        rows.append([name, *(f"{share:.1%}" for share in (*shares, logged))])
    header = ["series; right is", "right by default", "linear", "log", "default takes logs"]
    report("growth", f"{count:,} series a row.\n\n{table(header, rows)}", page)
    thresholds.finish()


if __name__ == "__main__":
    main()
