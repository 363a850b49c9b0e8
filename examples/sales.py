"""Which of many products changed most, and lately?

The weekly sales are simulated. The products differ a thousandfold in volume, all grow or shrink a
little, and their cycles and noise are in proportion to their level. Two of them really changed in
the last year: item 07 lost 30%, and item 21 gained 20%.
"""

import numpy as np
import pandas as pd

import roufcp_accessor  # noqa: F401

rng, weeks = np.random.default_rng(0), pd.date_range("2019-01-06", periods=312, freq="7D")
t = np.arange(len(weeks))[:, None]
logs = rng.uniform(3, 10, 40) + rng.normal(0, 0.001, 40) * t + 0.2 * np.sin(2 * np.pi * t / 52.18)
logs[275:, 7] += np.log(0.7)
logs[290:, 21] += np.log(1.2)
logs[100:, 30] += np.log(0.5)  # larger, but long ago
wide = pd.DataFrame(np.exp(logs + rng.normal(0, 0.04, logs.shape)), weeks.rename("week"))
wide.columns = pd.Index([f"item {number:02}" for number in wide.columns], name="product")
sales = wide.melt(value_name="sales", ignore_index=False).reset_index()

# Each product's steady growth is no news, so detrend=True takes it as given.
found = sales.roufcp.detect(on="week", by="product", scale="log", detrend=True, min_magnitude="10%")
lately = found[found["center"] > weeks[-53]].sort_values("percent", key=abs, ascending=False)
print("The products that changed most, lately:")
print(
    lately.set_index("product")[["center", "percent", "percent_low", "percent_high"]].round(
        {"percent": 1, "percent_low": 1, "percent_high": 1}
    )
)
axes = wide[lately["product"]].roufcp.plot(scale="log", detrend=True)
np.ravel(axes)[0].figure.savefig("sales.png")
