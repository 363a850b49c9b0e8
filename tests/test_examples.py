"""Each example prints its finding and saves its figure."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
FINDINGS = {
    "quickstart": r"(?s)At 1899 .* the level fell by 2[45]\d.*p_value\n0 +1899 .*1,813 of 1,813",
    "nile_and_seatbelts": r"Nile, paper's method: 190\d\n(.*\n)*Seatbelts, default: .*198[23]",
    "seatbelts_covariates": r"(?s)At 1983-0[12] .* the level fell.*unit of PetrolPrice",
    "disturbance": r"(?s)At 2000 the level fell by 0\.5.*half of the\s+recovery\s+took\s+[34]",
    "sales": r"(?s)most, lately.*item 07 .* -[23]\d\.\d.*item 21 .* [12]\d\.\d",
    "warming": r"A1B: .* to 209\d;.*\nE1: .* to 20[3-6]\d;",
    "pacific_shift": r"(?s)data:\n  1: [^\n]* 1[3-6]\d°E, \+0\.[3-6].*\nIf .* 197\d to 19(7.|80)",
    "ensemble": r"one run: +\d\d?%.*\n.*\n.*\nensemble: +(9\d|100)%",
    "stations": r"S00 +10\.\d +1[12]\.\d\nS01 +(9|10)\.\d +[78]\.\d\nS02 +(9|10)\.\d +NaN",
    "joint_change": r"one at a time: 0\n.*together: 1\n",
    "custom_measure": r"level: \[\]\nChanges of skew: \[(4[6-9]|5[0-3])\d\]",
}


@pytest.fixture
def run(tmp_path, monkeypatch, figures):
    def run(name, *arguments):
        script = str(EXAMPLES / f"{name}.py")
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        return runpy.run_path(script, run_name="__main__")

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize("name", sorted({p.stem for p in EXAMPLES.glob("*.py")} - {"covid_india"}))
def test_an_example(name, run, capsys):
    run(name)
    assert re.search(FINDINGS[name], capsys.readouterr().out)
    assert name == "quickstart" or Path(f"{name}.png").exists()


def write_cases(first_day):
    """Cases that grow by a tenth a day until June, and then stay level."""
    days = pd.date_range(first_day, "2020-10-31")
    growth = np.where(days < "2020-06-01", 0.1, 0).cumsum()
    cases = np.random.default_rng(0).poisson(20 * np.exp(growth))
    pd.DataFrame({"Date_YMD": days, "Daily Confirmed": cases}).to_csv("cases.csv")


@pytest.mark.filterwarnings("ignore::roufcp_accessor.RoufcpWarning")
def test_the_covid_example_recovers_a_known_reproduction_number(run, capsys):
    write_cases("2020-01-30")
    rate = run("covid_india", "cases.csv")["rate"]
    scale, shape = 2.9**2 / 4.7, (4.7 / 2.9) ** 2
    assert rate["2020-05-15"] == pytest.approx((1 + 0.1 * scale) ** shape, rel=0.02)
    assert rate["2020-08-15"] == pytest.approx(1, rel=0.01)
    assert re.search(r"paper's method: .*\d Jun", capsys.readouterr().out)
    assert Path("covid_india.png").exists()


def test_the_covid_example_refuses_a_record_that_starts_late(run, capsys):
    write_cases("2020-04-01")
    with pytest.raises(SystemExit):
        run("covid_india", "cases.csv")
    assert "from 2020-03-15 or earlier" in capsys.readouterr().err
