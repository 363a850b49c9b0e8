"""A disturbance and its recovery: how deep was the drop, and how fast did it heal?

The data are simulated, so that the truth is known. They are like a satellite's yearly index of
vegetation at three plots of forest, which burn in 2000 and grow back at different speeds.
"""

import numpy as np
import pandas as pd

import roufcp_accessor  # noqa: F401

years = pd.RangeIndex(1985, 2025, name="year")
since = (years - 2000).to_numpy()
truth = {"valley": (0.5, 2.5), "slope": (0.55, 4.0), "ridge": (0.6, 7.0)}  # depth, half time
noise = np.random.default_rng(0).normal(0, 0.015, (len(years), len(truth)))
lost = {name: depth * (since >= 0) * 0.5 ** (since / half) for name, (depth, half) in truth.items()}
plots = 0.8 - pd.DataFrame(lost, years) + noise

found = plots.roufcp.detect()
columns = ["column", "onset", "end", "curve", "magnitude", "magnitude_low", "magnitude_high"]
print(found[columns].round(2))
print(plots["slope"].roufcp.explain())
plots.roufcp.plot(found)[0].figure.savefig("disturbance.png")
