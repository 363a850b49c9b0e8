"""Changes in the reproduction number of COVID-19 in India, 15 March to 25 September 2020.

    python examples/covid_india.py PATH_OR_URL

The argument is case_time_series.csv by the covid19india.org volunteers
(github.com/covid19india/data), or any CSV file with its columns Date_YMD and Daily Confirmed.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import gamma

import roufcp_accessor  # noqa: F401

START, STOP = "2020-03-15", "2020-09-25"
# Bhaduri, Roy and Pal's changes. They state no serial interval, so the one below is our choice.
PUBLISHED = pd.to_datetime(["2020-04-01", "2020-05-02", "2020-06-16", "2020-07-01", "2020-08-04"])
SERIAL_MEAN, SERIAL_SD = 4.7, 2.9  # days
WEEK = 7
PRIOR_SHAPE, PRIOR_RATE = 1.0, 0.2  # a gamma prior with mean 5 and standard deviation 5


def read_cases(source):
    table = pd.read_csv(source, usecols=["Date_YMD", "Daily Confirmed"], parse_dates=["Date_YMD"])
    cases = table.set_index("Date_YMD")["Daily Confirmed"].sort_index().rename_axis("date")
    cases = cases.loc[:STOP].asfreq("D")
    if cases.isna().any() or not {pd.Timestamp(START), pd.Timestamp(STOP)} <= set(cases.index):
        raise ValueError(f"it needs a count for every day, from {START} or earlier to {STOP}")
    return cases


def reproduction_number(cases):
    """The posterior mean of R over the week to each day, by the method of Cori et al. (2013)."""
    serial = gamma((SERIAL_MEAN / SERIAL_SD) ** 2, scale=SERIAL_SD**2 / SERIAL_MEAN)
    weights = np.diff(serial.cdf(np.arange(1.5, 31)), prepend=[0, 0])  # of lags 0 to 30 days
    infectiousness = pd.Series(np.convolve(cases, weights)[: len(cases)], cases.index)
    shape = PRIOR_SHAPE + cases.rolling(WEEK).sum()
    return (shape / (PRIOR_RATE + infectiousness.rolling(WEEK).sum())).rename("R")


def days(dates):
    return ", ".join(f"{date.day} {date:%b}" for date in dates) or "no change"


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("source", help="the path or URL of case_time_series.csv")
source = parser.parse_args().source
try:
    rate = reproduction_number(read_cases(source)).loc[START:STOP]
except (OSError, ValueError) as error:
    parser.error(f"cannot use {source}: {error}")

# R over a sliding week is smooth by construction. The default learns that as the noise's memory,
# while the paper's method takes the noise to be independent.
results = {
    "default": rate.roufcp.detect(),
    "paper's method": rate.roufcp.detect(method="paper"),
    "paper's method, window of 10 days": rate.roufcp.detect(method="paper", window="10D"),
}
print(f"Serial interval: gamma, with mean {SERIAL_MEAN} and standard deviation {SERIAL_SD} days.")
print(f"published: {days(PUBLISHED)}")
figure, axes = plt.subplots(3, figsize=(9, 9), sharex=True, layout="constrained")
for (method, found), ax in zip(results.items(), axes, strict=True):
    finding = "inconclusive" if found.attrs["inconclusive"] else days(found.center)
    print(f"{method}: {finding}")
    rate.roufcp.plot(found, ax=ax)
    for date in PUBLISHED:
        ax.axvline(date, color="black", linestyle=":", linewidth=1)
    ax.set_title(f"{method}: {finding}", loc="left", pad=22)
    ax.label_outer()
figure.suptitle("The published changes are dotted")
figure.savefig("covid_india.png")
