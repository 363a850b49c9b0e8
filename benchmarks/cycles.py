"""What an annual cycle costs, where the record holds few turns of it or few values in each.

python benchmarks/cycles.py [--series N] [--write]
"""

import numpy as np
import pandas as pd
from command_line import start
from scenarios import ar1, generator
from tables import report, table

AXES = {
    "26 months": pd.date_range("2000", periods=26, freq="MS"),
    "3 years of months": pd.date_range("2000", periods=36, freq="MS"),
    "20 years of months": pd.date_range("2000", periods=240, freq="MS"),
    "125 weeks": pd.date_range("2000", periods=125, freq="W"),
    "800 days": pd.date_range("2000", periods=800),
    "70 days in 35 years": pd.date_range("1987", periods=35 * 365)[
        np.sort(generator("sparse").choice(35 * 365, 70, replace=False))
    ],
}


def row(dates, phi, count):
    rng, n = generator(f"cycles {len(dates)} {phi}"), len(dates)
    noise, at = ar1(rng, count, n, phi), rng.integers(int(0.3 * n), int(0.7 * n), (count, 1))
    angles = 2 * np.pi * dates.day_of_year.to_numpy() / 365.25 + rng.uniform(0, 7, (count, 1))
    step = 16 * np.sqrt((1 + phi) / (1 - phi) / n) * (np.arange(n) >= at)
    cycled = noise + 5 * np.sin(angles)
    plain, calm = (pd.DataFrame(y.T, dates).roufcp.summary() for y in (noise, cycled))
    shares = [(plain["cycles"] != "").mean(), (calm["n_changepoints"] > 0).mean()]
    for y in (noise, cycled):
        found = pd.DataFrame((y + step).T, dates).roufcp.detect().query("rank == 1")
        shares.append(sum(abs(found["position"] - at[found["column"], 0]) <= 0.08 * n) / count)
    return [f"{share:.0%}" for share in shares]


def main():
    count, page = start(__doc__, 200)
    rows = [[name, phi, *row(x, phi, count)] for name, x in AXES.items() for phi in (0, 0.6)]
    header = ["dates", "φ", "cycle invented", "false alarms with a cycle"]
    text = table([*header, "step found", "step found with a cycle"], rows)
    report("cycles", f"{count} series a row.\n\n{text}", page)


if __name__ == "__main__":
    main()
