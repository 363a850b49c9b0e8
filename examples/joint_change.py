"""A change that no column shows alone, found by taking the columns together.

The data are simulated. Two sensors share most of their noise, and then drift a little apart.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import roufcp_accessor  # noqa: F401

rng = np.random.default_rng(0)
hours = pd.RangeIndex(600, name="hour")
shared = rng.normal(size=len(hours))
drift = np.interp(hours, [330, 390], [0, 0.1])
sensors = pd.DataFrame({"a": shared + drift, "b": shared - drift}, hours)
sensors += rng.normal(scale=0.07, size=sensors.shape)

separate = sensors.roufcp.detect()
joint = sensors.roufcp.detect(joint=True)
print(f"Changes in the columns taken one at a time: {len(separate)}")
print(f"Changes in the columns taken together: {len(joint)}")
print(joint[["center", "onset", "end", "p_value"]])

figure, axes = plt.subplots(3, figsize=(8, 7), sharex=True, layout="constrained")
sensors.roufcp.plot(joint, ax=axes[:2])
axes[2].plot(sensors.a - sensors.b, linewidth=0.7)
axes[2].set(xlabel="hour", ylabel="a − b")
figure.savefig("joint_change.png")
