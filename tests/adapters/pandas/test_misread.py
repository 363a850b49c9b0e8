"""A file that was read with the wrong arguments gets a message with the right ones."""

import io

import numpy as np
import pandas as pd
import pytest

from roufcp_accessor import RoufcpWarning

pytestmark = pytest.mark.filterwarnings("error::roufcp_accessor.RoufcpWarning")

SALES = np.round(np.random.default_rng(0).normal(950, 9, 60) + 400 * (np.arange(60) >= 35), 1)
TABLE = pd.DataFrame({"date": pd.date_range("2020", periods=60), "sales": SALES})
YEARLY = pd.DataFrame({"Year": range(1960, 2020), "sales": SALES})
TEXT = TABLE.to_csv(index=False)


def read(text, **arguments):
    return pd.read_csv(io.StringIO(text), **arguments)


@pytest.mark.parametrize(
    ("text", "message", "arguments"),
    [
        (TABLE.to_csv(index=False, sep=";"), "sep=';'", {"sep": ";"}),
        (TABLE.to_csv(index=False, sep="\t"), r"sep='\\t'", {"sep": "\t"}),
        (TABLE.to_csv(index=False, sep=" "), r"sep=r'\\s\+'", {"sep": r"\s+"}),
        (
            TABLE.assign(more=SALES).to_csv(index=False, sep=";", decimal=","),
            "sep=';'.*decimal=','",
            {"sep": ";", "decimal": ","},
        ),
        ("Sales report\n" + TEXT, "skiprows=1,", {"skiprows": 1}),
        ("Sales report,\n,\nUnit:,EUR\n,\n" + TEXT, "skiprows=4,", {"skiprows": 4}),
        (TEXT.replace("sales\n", "sales\n,EUR\n"), r"skiprows=\[1\]", {"skiprows": [1]}),
        (TEXT + "Total,67000\n", "'Total' in 'date'.*skipfooter=", {"nrows": 60}),
        (
            TABLE.to_csv(index=False, float_format="{:,.1f}".format),
            "thousands=','",
            {"thousands": ","},
        ),
    ],
    ids=range(9),
)
@pytest.mark.parametrize("options", [{}, {"on": "date"}])
def test_the_message_gives_advice_that_works(text, message, arguments, options):
    with pytest.raises((TypeError, ValueError), match=message):
        read(text).roufcp.detect(**options)
    assert set(read(text, **arguments).roufcp.detect(alpha=0.001, **options)["position"]) == {35}


def test_decimals_cut_off_by_their_comma_are_not_searched():
    frame = read(YEARLY.to_csv(index=False, sep=";", decimal=","))
    for obj in (frame, frame.iloc[:, 0]):
        with pytest.raises(ValueError, match=r"sep=';'.*decimal=','"):
            obj.roufcp.detect()


def test_a_total_under_years_is_named():
    frame = read(YEARLY.to_csv(index=False) + "Total,67000\n")
    with pytest.raises(TypeError, match="holds numbers, but 'Total' is not one"):
        frame.roufcp.detect(on="Year")
    with pytest.warns(RoufcpWarning, match="'Total' in 'Year'"):
        frame.set_index("Year").roufcp.detect()


def test_names_moved_along_by_a_last_separator():
    with pytest.warns(RoufcpWarning) as caught:
        read(TEXT.replace("\n", ",\n").replace(",\n", "\n", 1)).roufcp.detect()
    assert "index_col=False" in str(caught[-1].message)


def test_clean_tables_with_odd_text_get_no_message():
    notes = TABLE.assign(**{"tags; notes": ["a;b"] * 59 + ["Total loss of power"]})
    assert notes.roufcp.detect(alpha=0.001)["position"].tolist() == [35]
    long = pd.concat({"North": TABLE, "Total": TABLE}, names=["region"]).reset_index(0)
    assert len(long.sort_values("date").roufcp.detect(by="region", alpha=0.001)) == 2
