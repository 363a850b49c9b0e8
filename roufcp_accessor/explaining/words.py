"""An account, written out: a few series in full, and many as counts."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..adapters import cautions
from ..adapters.wording import counted, is_rounding, label, number, p_value, percentage, quantity
from ..core.contract import Status
from ..core.model.priors import USUAL_ALPHA
from ..options.declared import Options
from .account import FEW_SERIES, Account
from .change_fields import Change, bounds
from .change_table import INDENT, tabulated
from .one_change import BRACKETS, describe

_WIDTH = 79
_GLUE = "\0"  # This stands for a space at which no line may break.
_FEW_CHANGES = 4  # Up to so many changes of one series get sentences. More get a table.
_MOST_CHANGES = 20  # The most rows in the table of one series.
_STRONGEST = 5  # The rows in the table of many series.
_MISFIT = 0.01  # A Ljung–Box p-value below this says that the noise model fits badly.

#: The kinds of values whose zero means none, so that a percentage makes sense.
_RATIOS = ("yes or no", "counts", "amounts")
_KINDS = {"rounded": "rounded readings", "bounded": "ones that are held within bounds"}
_MANY_CHANGED = 2.0  # If over this many times alpha of the series changed, it is more than chance.

_UNKNOWN_MEASURE = (
    "This result has lost its attrs, as it does in a CSV file, so it does not say what was "
    "measured. Pass the measure that found it: measure='ttest' was the default, for the level."
)
_LOGGED = "Scale: logarithmic, so changes, cycles and noise are in proportion to the level."
_TRY_LOGS = (
    "The noise grows with the level, so these data prefer a log scale. Pass scale='log' to find "
    "changes in the growth rate, in per cent."
)
_WANDER = (
    "The noise is a random walk, or nearly one, so the record also drifts between the changes."
)
_UNSEARCHED = {
    Status.NO_DATA: "no data.",
    Status.TOO_SHORT: "too few values to search.",
    Status.CONSTANT: "constant, so there is no change.",
}


def write(account: Account) -> str:
    """The whole text, wrapped."""
    if account.series.empty:
        return "Nothing is left of this result: every cell has been masked or dropped."
    if len(account.series) <= FEW_SERIES:
        blocks = [list(_one_series(account, series)) for series in account.series.index]
        if len(account.changes):
            blocks[-1].append(_slope_units(account, account.changes.index[0]))
    else:
        blocks = [list(_many_series(account))]
    if not account.measure_is_known and account.changes["magnitude"].notna().any():
        blocks.append([_UNKNOWN_MEASURE])
    return "\n\n".join("\n".join(wrap(line) for line in block if line) for block in blocks)


def wrap(line: str) -> str:
    """Break a paragraph or an item of a list into lines. A row of a table stays as it is."""
    if line.startswith(INDENT):
        return line
    indent = "  " if line.startswith("- ") else ""
    line = re.sub(r"\bp ([<=]) ", rf"p{_GLUE}\1{_GLUE}", line)
    text = textwrap.fill(line, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    return text.replace(_GLUE, " ")


def _one_series(account: Account, series: int) -> Iterator[str]:
    row, options = account.series.loc[[series]], account.options
    facts, name, units = row.iloc[0], account.name(series), account.units(series)
    if facts.get("status", Status.OK) != Status.OK:
        yield headed(name, _UNSEARCHED[Status(int(facts["status"]))])
        return

    changes = account.changes[account.changes.index == series]
    count = int(facts["n_changepoints"])
    if not (count or facts["inconclusive"] or "status" in facts):  # A table may be only a part.
        yield "This result holds no change."
        return
    yield from _changes_of_one(account, series, headed(name, _headline(facts, options, units)))
    if count and not facts.get("significant", True):
        yield f"The series is not significant at a false discovery rate of {options.fdr}."

    if "cycles" in facts:
        yield _removed(_cycles(facts["cycles"]) if facts["cycles"] else "", facts["n_outliers"])
    logged = _logged(account, series)
    if logged:
        yield _LOGGED + " The data clearly prefer it; scale='linear' overrides that." * (
            options.scale == "auto"
        )
    elif facts.get("prefers_log", False) and account.watches == "slope":
        yield _TRY_LOGS
    yield _covariates(account, series, logged)
    if (kind := facts.get("value_kind", "")) not in ("", "continuous"):
        yield f"The values look like {_KINDS.get(kind, kind)}."
    yield _noise(facts, changes, account.options, units)
    if facts.get("wanders", False):
        yield cautions.wandering("the record", options)
    low_power = facts["inconclusive"]
    if "period" in facts:
        yield from cautions.findings(row, lambda _: "the record", options)
        low_power = cautions.inconclusive_for_noise(row).item()
    if low_power:
        yield _inconclusive(account.series, "this record")
    if near := int(facts.get("n_near_misses", 0)):
        yield _near_miss(near, facts["p_any"])
    if not count and "missable" in facts:
        sizes = row["missable"].to_numpy(), row["noise_sd"].to_numpy()
        yield cautions.missable(*sizes, account.wording(series))
    if not count and not facts.get("n_hidden", 0):
        yield _next_steps(account, low_power)


def _headline(facts: pd.Series, options: Options, units: str | None) -> str:
    """How many changes one series has."""
    count, hidden = int(facts["n_changepoints"]), int(facts.get("n_hidden", 0))
    text = counted(count, "change" if options.alpha else "candidate")
    text = text if count else "no change found"
    if "n_valid" in facts:
        text += f" in {counted(facts['n_valid'], 'value')}"
    if "p_any" in facts and not count and not hidden:
        text += f" ({p_value(facts['p_any'])})"
    if options.min_magnitude is not None:
        text += f", of a size of at least {_least(options, units)}"
        text += f"; {counted(hidden, 'smaller one')} left out" * bool(hidden)
    return f"{text}."


def _changes_of_one(account: Account, series: int, headline: str) -> Iterator[str]:
    """The headline, and under it a few changes in sentences or more in a table."""
    changes, say = account.changes[account.changes.index == series], account.wording(series)
    shown = changes[changes["rank"].rank(method="first") <= _MOST_CHANGES]
    rows = [_with_facts(account, series, change) for change in shown.to_dict("records")]
    if len(rows) > _FEW_CHANGES:
        yield f"{headline} {_what_sizes_are(account)}"
        yield from tabulated(rows, [say] * len(rows), account.subject)
    else:
        yield headline + f" {BRACKETS}" * any(bounds(change, "center") for change in rows)
        for previous, change in pairwise([None, *rows]):
            assert change is not None
            yield f"- {describe(change, say, account.subject, previous)}"
    if others := int(account.series["n_changepoints"][series]) - len(rows):
        yield f"- And {counted(others, 'other')}, not shown."
    if rows:
        yield _fitted_trend(account, series)
    wander = shown.get("change_wander", shown.get("wander"))
    if wander is not None and wander.dtype.kind == "f" and (wander.abs() > 0).any():
        yield _WANDER


def _fitted_trend(account: Account, series: int) -> str:
    """The trend that the sizes depart from, which is the net change less the sizes of them all."""
    facts, changes = account.series.loc[series], account.changes[account.changes.index == series]
    if not account.subject.departs_from_trend or "net_change" not in facts:
        return ""
    if len(changes) < facts["n_changepoints"] + facts["n_hidden"] or _logged(account, series):
        return ""
    rise = facts["net_change"] - changes["magnitude"].sum(skipna=False)
    if np.isnan(rise):
        return ""
    size = quantity(abs(rise), account.units(series))
    way = "falls" if rise < 0 else "rises"
    return f"The trend, fitted with the changes, {way} by {size} over the record."


def _strongest(account: Account) -> Iterator[str]:
    """A table of the largest significant changes, with at most one for each series.

    Sizes in different units cannot be compared, so the largest of each quantity comes first.
    """
    changes = account.changes
    if changes.empty:
        return
    weak = changes["p_value"] > (account.options.alpha or USUAL_ALPHA)
    if "significant" in account.series:
        weak |= (account.series["significant"] != 1).reindex(changes.index).to_numpy()
    keys = pd.DataFrame(
        {"weak": weak, "size": -changes["magnitude"].abs(), "p_value": changes["p_value"]}
    )
    order = (
        keys.reset_index(drop=True).sort_values(["weak", "size", "p_value"], kind="stable").index
    )
    best = changes.take(order.to_numpy())
    best = best[~best.index.duplicated()]
    quantities = pd.Series([str(account.quantity(series)) for series in best.index])
    best = best.take(quantities.groupby(quantities).cumcount().to_numpy().argsort(kind="stable"))
    best = best.head(_STRONGEST)

    if changes["magnitude"].notna().any():
        rises, falls = ((sign * changes["magnitude"] > 0).sum() for sign in (1, -1))
        counts = f"{counted(rises, 'rise')} and {counted(falls, 'fall')}."
        yield f"{counts} {_what_sizes_are(account)} The strongest, by size:"
    else:
        yield "The strongest:"
    rows = zip(best.index, best.to_dict("records"), strict=True)
    yield from tabulated(
        [_with_facts(account, series, change) for series, change in rows],
        [account.wording(series) for series in best.index],
        account.subject,
        [account.name(series) for series in best.index],
        with_p=bool(weak.any()) or bool(changes["magnitude"].isna().all()),
    )
    yield _slope_units(account, best.index[0])


def _what_sizes_are(account: Account) -> str:
    if account.changes["magnitude"].isna().all():
        return ""
    if account.subject.departs_from_trend:
        return "Sizes are departures from the trend."
    return f"Sizes are changes in the {account.subject.quantity}."


def _slope_units(account: Account, series: int) -> str:
    """Name both units of a slope, where the words have another one than the table of results."""
    say = account.wording(series)
    if not say.slopes or say.factor == 1:
        return ""
    return (
        f"Slopes here are{say.per}. In detect() they are per sampling step of {say.sampling_step}."
    )


def _many_series(account: Account) -> Iterator[str]:
    table, options = account.series, account.options
    noun, nouns = ("cell", "cells") if account.is_grid else ("series", "series")
    if "status" in table:
        searched = table[table["status"].isin([Status.OK, Status.CONSTANT])]
    else:
        searched = table
    if searched.empty:
        yield f"Nothing was searched: no {noun} has enough data."
        return
    changed, unsure = searched["n_changepoints"] > 0, searched["inconclusive"] == 1
    kind = "Changes" if options.alpha else "Candidates"
    among = f" of {len(searched):,}" if "status" in table else ""
    line = f"{kind} in {changed.sum():,}{among} {nouns}."
    if options.min_magnitude is not None:
        line += f" Those under {_least(options, account.units(table.index[0]))} are left out."
    if left_out := len(table) - len(searched):
        line += f" Not searched, being empty or too short: {left_out:,}."
    if "significant" in table:
        count = (table["significant"] == 1).sum()
        line += f" At a false discovery rate of {options.fdr}, {count:,} "
        line += "is significant." if count == 1 else "are significant."
    elif options.alpha and "status" in table and (chance := round(options.alpha * len(searched))):
        line += (
            f" Up to about {chance:,} would show one by chance; pass fdr=0.05 to allow for that."
        )
    yield line
    if (
        "significant" in table
        and not count
        and changed.mean() > _MANY_CHANGED * (options.alpha or 1)
    ):
        yield _with_more_power(options, noun)

    yield from _strongest(account)

    if "cycles" in table:
        removed = _tally(table["cycles"])
        cycles = "; ".join(f"{_cycles(names)} from {count:,}" for names, count in removed)
        yield _removed(cycles, table["n_outliers"].sum())
        if kinds := _tally(table["noise"]):
            yield f"Noise: {', '.join(f'{kind} in {count:,}' for kind, count in kinds)}."
        if logged := _scales(table).sum():
            yield f"Scale: logarithmic in {counted(logged, noun, nouns)}."
        elif account.watches == "slope" and table["prefers_log"].mean() > 0.5:
            yield _TRY_LOGS
        if (wanders := table["wanders"]).any() and (
            cautions.wandering_is_notable(wanders, table["n_changepoints"]) or not account.is_grid
        ):
            yield cautions.wandering(counted(wanders.sum(), noun, nouns), options)
        yield from cautions.findings(
            table, lambda chosen: counted(chosen.sum(), noun, nouns), options
        )
        unsure = cautions.inconclusive_for_noise(searched)
    if "n_near_misses" in table and (near := (table["n_near_misses"] > 0).sum()):
        yield f"In {counted(near, noun, nouns)}, changes only just fall short of significance."
    if unsure.any():
        yield _inconclusive(table, counted(unsure.sum(), noun, nouns))
    if "missable" in table and (unsure.any() or not changed.any()):
        empty = searched[unsure] if unsure.any() else searched
        sizes = empty["missable"].to_numpy(), empty["noise_sd"].to_numpy()
        yield cautions.missable(*sizes, account.wording(empty.index[0]))
    if unsure.any() or not changed.any():
        yield _next_steps(account, bool(unsure.any()))


def _with_facts(account: Account, series: int, change: Any) -> Change:
    """A change, with what only its series' summary knows of it."""
    if "throughout" in account.series:
        facts: Any = account.series.loc[series]
        change = change | {"throughout": change["rank"] == facts["throughout"]}
        change["is_ratio"] = facts["value_kind"] in _RATIOS
        for name in ("before", "after", "magnitude"):  # Rounding error is written as 0.
            change[name] *= not is_rounding(change[name], facts["net_change"])
    return dict(change)


def _near_miss(count: int, p_any: float) -> str:
    what = "One clear change" if count == 1 else f"A set of {count} clear changes"
    return (
        f"{what} only just falls short of significance, since the noise alone might look the "
        f"same. alpha={number(min(2 * p_any, 0.9), 1)} shows the strongest."
    )


def _with_more_power(options: Options, noun: str) -> str:
    if options.noise == "pooled" or options.control is not None or options.ensemble is not None:
        return ""
    return (
        f"That is more than chance, though no {noun} stands out: each alone cannot rule out slow "
        "noise. noise='pooled' learns the noise from all of them, control= from unforced records, "
        "and ensemble= from members."
    )


def _least(options: Options, units: str | None) -> str:
    least = options.min_magnitude
    return least if isinstance(least, str) else quantity(least or 0.0, units)


def _scales(table: pd.DataFrame) -> pd.Series:
    """Flag the rows that are on a log scale."""
    scales = table.get("change_scale", table.get("scale", pd.Series(0, table.index)))
    return scales.isin(["log", 1])


def _logged(account: Account, series: int) -> bool:
    if account.searched:
        return bool(_scales(account.series)[series])
    changes = account.changes[account.changes.index == series]
    return account.options.scale == "log" or ("percent" in changes and bool(_scales(changes).any()))


def _covariates(account: Account, series: int, logged: bool) -> str:
    if account.coefficients is None:
        return ""
    (names, effects), units = account.coefficients, account.units(series)
    written: Any = percentage if logged else partial(quantity, units=units)
    parts = [
        f"{' and '.join(map(written, sizes))} for each unit of {label(name)}"
        for name, sizes in zip(names, effects[series].T, strict=True)
    ]
    return f"Covariates, fitted with the changes: {'; '.join(parts)}."


def _inconclusive(series: pd.DataFrame, where: str) -> str:
    if "period" in series:
        return cautions.inconclusive(where)
    return (
        f"No change was found in {where}, but that is inconclusive: the noise or a cycle may hide "
        f"one."
    )


def _noise(facts: pd.Series, changes: pd.DataFrame, options: Options, units: str | None) -> str:
    sizes = [*changes["before"], *changes["after"], facts.get("net_change", 0.0)]
    if is_rounding(facts.get("noise_sd", np.nan), *sizes):
        return "Noise: none."
    parts = [facts["noise"]] if facts.get("noise") else []
    if np.isfinite(facts.get("noise_sd", np.nan)):
        parts.append(f"standard deviation {quantity(facts['noise_sd'], units)}")
    if np.isfinite(facts.get("log_noise_sd", np.nan)):
        parts.append(f"or {number(100 * facts['log_noise_sd'], 2)}% of the level")
    if np.isfinite(facts.get("autocorrelation", np.nan)):
        parts.append(f"lag-1 autocorrelation {round(facts['autocorrelation'], 2) + 0.0:.2f}")
    if not parts:
        return ""
    text = f"Noise: {', '.join(parts)}."
    if facts.get("residual_p", 1.0) < _MISFIT:
        text += (
            f" That model leaves some pattern (Ljung-Box {p_value(facts['residual_p'], 1)}), so "
            "the p-values are rough."
        )
        if options.season == "auto" and not (facts["cycles"] or facts["period"]):
            text += " If there is a cycle, give its period in season=."
    return text


def _next_steps(account: Account, low_power: bool) -> str:
    """What to try where nothing was found. With ``low_power``, the noise may hide a change."""
    options = account.options
    if low_power:
        return cautions.advice(options) if account.searched else "explain() on the data says why."
    if options.measure == "precomputed":
        return "alpha=None shows the best candidates." if options.alpha else ""
    measures = {"ttest": "level", "variance": "spread", "slope": "trend"}
    others = [
        f"measure={name!r} for the {what}"
        for name, what in measures.items()
        if name != options.measure
    ]
    *first, last = others[:2] + ["alpha=None for the best candidates"] * bool(options.alpha)
    return f"Try {', '.join(first)}, or {last}."


def _cycles(names: str) -> str:
    if names.startswith("period"):
        return f"the cycle of {names}"
    *first, last = names.split(", ")
    return f"the {', '.join(first)} and {last} cycles" if first else f"the {last} cycle"


def _removed(cycles: str, n_outliers: Any) -> str:
    text = f"Removed: {cycles}" if cycles else "No cycle was removed"
    return text + (f"; {counted(n_outliers, 'outlier')} set aside." if n_outliers else ".")


def _tally(words: pd.Series) -> list[tuple[Any, int]]:
    return list(words[words != ""].value_counts().items())


def headed(name: str, text: str) -> str:
    return f"{name}: {text}" if name else text[0].upper() + text[1:]
