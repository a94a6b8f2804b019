"""Findings and changes in plain words. The text is unescaped: whoever shows it must treat it as text.

A row is a mapping with the columns of `lpt.results`, `lpt.edges` or `lpt.changes`. What is said of it is decided
from its fields, among them the private `FACTS`, and never from its texts, which hold the user's own names. No sentence
here claims that two columns are independent, which no test can show.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..estimates.numbers import decimals_for, rounded
from ..estimates.sentences import join_names

Row = Mapping[str, Any]

# Cohen's conventions for a correlation, with a word for what falls below them.
_STRENGTHS = ((0.5, "strong"), (0.3, "moderate"), (0.1, "weak"), (0.0, "very weak"))
_SHAPES = {
    "curved": "{x} and {y} are related along a curve",
    "spread": "{x} and {y} are related: one is more variable at some values of the other",
    "varying": "{x} and {y} are related, differently in different parts of the data",
    "categories": "{x} and {y} are related: the pattern differs between categories",
}
STATUS_WORDS = {
    "constant": "a column has only one value",
    "too_few_rows": "too few rows were usable",
    "too_few_units": "the rows come from too few clusters or times",
    "duplicate": "one column is a copy of the other",
    "determined": "the given columns determine one of the two",
    "failed": "the test raised an error",
}
NOTHING_TESTED = "No test could be run, so nothing is known about these columns."
_EDGE_STATUSES = {
    "untested": "The edge between {pair} stays because a test could not be run.",
    "required": "The edge between {pair} is required by the settings.",
    "forbidden": "The edge between {pair} is forbidden by the settings, and was not tested.",
    "corrected": "No edge between {pair}: the evidence did not survive the correction for multiple testing.",
}
_ORIENTATIONS = {
    "->": "Points from {x} to {y}, if nothing unmeasured drives both",
    "<-": "Points from {y} to {x}, if nothing unmeasured drives both",
    "--": "The data do not settle its direction",
    "conflict": "The tests disagree about its direction",
}
_CHANGES = {"appeared": "appeared", "vanished": "is no longer detected", "changed_sign": "changed sign"}
_REAL_CHANGES = {
    "appeared": "appeared",
    "vanished": "faded until it cannot be told from none",
    "strengthened": "grew stronger",
    "weakened": "grew weaker",
    "turned": "turned round",
}
_COLUMN_CHANGES = {
    "constant": "now has only one value",
    "empty": "is now empty",
    "missing": "is missing",
    "unreadable": "can no longer be read",
    "returned": "has values that vary again",
}
_PARTS = {"curved": "curved ", "spread": "spread-to-spread ", "varying": "locally varying "}
_NOTICEABLE = 0.1  # a smaller difference between two effects is not worth a sentence
# Smaller p-values are shown as a bound. P-values have a floor not far below this, and a correction for multiple testing
# multiplies that floor, so their digits would mean nothing.
_SMALLEST_SHOWN = 1e-200


def is_shown_as_bound(p: float | None) -> bool:
    return p is not None and p < _SMALLEST_SHOWN


def format_p(p: float | None) -> str:
    if p is None:
        return "–"
    if is_shown_as_bound(p):
        return f"< {_SMALLEST_SHOWN:g}"
    return f"{p:.2g}" if p >= 0.001 else f"{p:.1e}".replace("e-0", "e-")


def format_effect(effect: float | None, shape: str | None) -> str:
    """Format an effect, with a sign only if its shape is linear, since no other effect has a direction."""
    if effect is None:
        return "–"
    decimals = 2 if abs(effect) >= 0.095 else 3  # an effect that would round to under 0.10 gets a third decimal
    size = f"{abs(effect):.{decimals}f}"
    if shape != "linear":
        return size
    return f"−{size}" if effect < 0 else f"+{size}"


def is_signed(row: Row) -> bool:
    """Return whether the row's effect should be shown with its sign.

    A linear effect is, unless it compares two levels of a category. Its sign then depends on how the levels are
    spelled, so the direction is left to the estimate, which names the levels.
    """
    return row["shape"] == "linear" and not row["compares_levels"]


def shown_effect(row: Row) -> str:
    return format_effect(row["effect"], "linear" if is_signed(row) else None)


def effect_bounds(row: Row) -> tuple[float, float]:
    """Return the effect's interval, mirrored if the effect is negative but is shown without its sign."""
    low, high = row["effect_low"], row["effect_high"]
    return (-high, -low) if row["effect"] < 0 and not is_signed(row) else (low, high)


def strength(effect: float) -> str:
    return next((word for least, word in _STRENGTHS if abs(effect) >= least), "unmeasured")


def rows_used(row: Row) -> str:
    """Describe a test's rows: how many there are, how many were used if not all, and the units that they form."""
    rows = f"{row['n']:,}"
    if row.get("n_used") not in (None, 0, row["n"]):
        rows = f"{row['n_used']:,} of {rows}"
    return f"{rows} rows, {units(row)}" if row.get("structure") else f"{rows} rows"


def units(row: Row) -> str:
    """Describe the independent units of a test that allowed for keys or time, such as "61 units by date"."""
    clusters, time, within = row["cluster_keys"] or (), row["time_key"], row["within_keys"]
    keys = [*clusters] if time is None else [*clusters, time]
    phrases = []
    if keys:
        counted = "units by" if clusters else "steps of"
        phrases.append(f"{row['units']:,} {counted} {' and '.join(keys)}")
    if within:
        phrases.append(f"within each {' and '.join(within)}")
    return ", ".join(phrases)


def _why_not_a_finding(row: Row) -> str:
    """Return a clause on why a test with the verdict `structure` is not a finding: keys or time could explain it."""
    clusters, time, within = row["cluster_keys"], row["time_key"], row["within_keys"]
    many = f"{row['units']:,} " if row["status"] == "ok" else "the "
    if within:  # the test within the keys was significant, but did not survive the correction
        return f"what is left of that within each {' and '.join(within)} could be chance among so many tests"
    if not clusters:
        return f"{many}steps of {time} cannot tell that from a shared drift or season"
    keys = " or ".join(clusters)
    if time is not None:
        return f"that cannot be told from differences by {keys}, or from a drift or season along {time}"
    return f"rows with the same {keys} are alike, and {many}groups cannot tell that from chance"


def structure_remark(row: Row) -> str:
    """Return a sentence if allowing for keys or time reversed, doubled or halved the effect, and otherwise ""."""
    naive, effect = row.get("naive_effect"), row["effect"]
    if naive is None or effect is None:
        return ""
    naive = naive if row["shape"] == "linear" else abs(naive)  # other effects have no sign that could turn
    larger = max(abs(naive), abs(effect))
    if abs(naive - effect) < max(_NOTICEABLE, larger / 2):
        return ""
    phrases = [f"inside each {name}" for name in row["within_keys"]]
    if row["time_key"] is not None:
        phrases.append(f"in what is new at each step of {row['time_key']}")
    how = " and ".join(phrases) or f"with each {' and '.join(row['cluster_keys'])} counted as one group"
    return (
        f"The effect between {row['x']} and {row['y']} is {format_effect(effect, row['shape'])} {how}. "
        f"Over all rows as they stand, it is {format_size(naive)}."
    )


def format_size(effect: float) -> str:
    """Format an effect whose shape is not known. Only a linear effect can be negative, so a minus sign is kept."""
    return format_effect(effect, "linear" if effect < 0 else None)


def describe_finding(row: Row) -> str:
    """One sentence on a row of `lpt.results`, significant or not."""
    x, y, verdict = row["x"], row["y"], row.get("verdict")
    if verdict == "structure":
        size = format_size(row["naive_effect"])
        return f"{x} and {y} seem related ({size}){context(row)}, but {_why_not_a_finding(row)}."
    if verdict == "doubtful":
        return (
            f"{x} and {y} seem related ({format_size(row['effect'])}){context(row)}, but the fit to the given columns "
            "falls short by enough to explain that."
        )
    if verdict == "explained" and row.get("sentence"):
        lead = "" if row.get("segment") is None else f"In segment {row['segment']}: "
        return lead + str(row["sentence"])
    if verdict == "explained":
        segment = context({"segment": row.get("segment")})
        return (
            f"{x} and {y} go together ({format_size(row['raw_effect'])}){segment}, but no evidence of that is left "
            f"after accounting for {join_names(row['given'])}."
        )
    if row["status"] != "ok":
        reason = STATUS_WORDS.get(row["status"], row["status"])
        return f"{x} and {y} could not be tested{context(row)}: {reason}."
    if not row["significant"]:
        largest = _largest_plausible_effect(row)
        bound = "" if largest is None else f" An effect of up to {largest:.2f} could have been missed."
        return f"No evidence that {x} and {y} are related{context(row)}; that does not prove that they are not.{bound}"
    return _describe_significant(row)


def _describe_significant(row: Row) -> str:
    if row.get("sentence"):
        setting = context(row).strip(", ")
        lead = f"{setting[0].upper()}{setting[1:]}: " if setting else ""
        return " ".join(filter(None, (lead + row["sentence"], structure_remark(row))))
    size = "" if row["effect"] is None else f" The effect is {_strength_and_size(row['effect'], row['shape'])}."
    remarks = filter(None, (reversal_remark(row), structure_remark(row)))
    return " ".join([f"{relation(row)}{context(row)}.{size}", *remarks])


def reversal_remark(row: Row) -> str:
    """Return a sentence with the raw effect of a finding whose verdict is `reversed`, and otherwise "".

    It is also empty if the finding has its own sentence, which already tells of the reversal, or if no column was
    given, so that keys or time alone reversed the effect.
    """
    if row.get("verdict") != "reversed" or not row.get("given") or row.get("sentence"):
        return ""
    raw = format_effect(row["raw_effect"], "linear")
    return f"With nothing accounted for, {row['x']} and {row['y']} go the other way ({raw})."


def describe_reversal(row: Row) -> str:
    """Describe in one sentence a finding with the verdict `reversed`, with and without the given columns."""
    segment = context({"segment": row.get("segment")})
    pair = f"{row['x']} and {row['y']}{segment}"
    if row.get("estimate") is None or row["estimate"] * row["raw_estimate"] >= 0:
        before, after = (format_effect(row[name], "linear") for name in ("raw_effect", "effect"))
        pair += ": the effect is"
    else:
        before, after = (format_like_estimate(row, row[name]) for name in ("raw_estimate", "estimate"))
        pair += f": the difference in {row['outcome']}, {row['contrast']}, is"
    return f"{pair} {before} with nothing accounted for, and {after} at the same {join_names(row['given'])}."


def relation(row: Row) -> str:
    """Say how the two columns of a finding go together.

    This is the row's own `sentence` if it has one, and otherwise a description of the effect's shape and sign.
    """
    x, y = row["x"], row["y"]
    if row.get("sentence"):
        return str(row["sentence"]).removesuffix(".")
    if row["shape"] == "linear" and row["effect"]:
        return f"{x} and {y} are {'positively' if row['effect'] > 0 else 'negatively'} related"
    if response := row.get("response"):
        other = x if response == y else y
        if row["shape"] == "spread":
            return f"How much {response} varies depends on {other}"
        return f"{response} follows {other} along a curve"
    return _SHAPES.get(row["shape"], "{x} and {y} are related").format(x=x, y=y)


def format_estimate(row: Row) -> str:
    """Format the row's estimate, or return "" if it has none.

    An example is "−1.57 (95% interval −1.76 to −1.38) in Gas, After against Before".
    """
    if row.get("estimate") is None:
        return ""
    estimate, low, high = (
        format_like_estimate(row, row[name]) for name in ("estimate", "estimate_low", "estimate_high")
    )
    return f"{estimate} (95% interval {low} to {high}) in {row['outcome']}, {row['contrast']}"


def is_share(row: Row) -> bool:
    """Return whether the estimate's outcome is a proportion: the share of rows that have one level of a category."""
    return bool(row["outcome_is_label"])


def format_like_estimate(row: Row, value: float) -> str:
    """Format `value` with the same unit and number of decimals as the row's estimate."""
    factor, unit = (100, " points") if is_share(row) else (1, "")
    half = (row["estimate_high"] - row["estimate_low"]) / 2
    return rounded(factor * value, decimals_for(factor * row["estimate"], factor * half)) + unit


def describe_edge(row: Row) -> str:
    """One sentence on a row of `lpt.edges`, present or not."""
    pair = f"{row['x']} and {row['y']}"
    if row["status"] in _EDGE_STATUSES:
        return _EDGE_STATUSES[row["status"]].format(pair=pair)
    if row["present"]:
        return f"{relation(row)}. No set of columns that was tried explains it."
    given = f" after accounting for {join_names(row['separating_set'])}" if row["separating_set"] else ""
    return f"No edge between {pair}: no evidence of a relation{given}."


def describe_orientation(row: Row) -> str:
    """Describe an edge's direction, or return "" if the search did not orient its edges."""
    return _ORIENTATIONS.get(row["orientation"], "").format(x=row["x"], y=row["y"])


def describe_change(row: Row) -> str:
    """Describe a row of `lpt.changes`: what changed, both effects, and whether they differ beyond sampling error."""
    before = format_effect(row["previous_effect"], row["previous_shape"])
    after = format_effect(row["effect"], row["shape"])
    effects = f"effect {after}" if row["previous_effect"] is None else f"effect {before} → {after}"
    return f"{change_headline(row)}{context(row)} ({effects}). {change_verdict(row)}"


def real_change_headline(row: Row) -> str:
    """Describe a row of `lpt.real_changes` in a clause."""
    if row["y"] is None:
        return f"The column {row['x']} {_COLUMN_CHANGES[row['change']]}"
    part = _PARTS.get(row["shape"], "")
    return f"The {part}relation between {row['x']} and {row['y']} {_REAL_CHANGES[row['change']]}"


def describe_real_change(row: Row) -> str:
    if row["y"] is None:
        return f"{real_change_headline(row)}."
    shape = "linear" if row["shape"] == "level" or row["change"] == "turned" else row["shape"]
    before, after = (format_effect(row[name], shape) for name in ("baseline", "effect"))
    runs = "the run before" if row["baseline_runs"] == 1 else f"the {row['baseline_runs']:,} runs before"
    return f"{real_change_headline(row)}{context(row)}: its effect is {after}, and was {before} in {runs}."


def _largest_plausible_effect(row: Row) -> float | None:
    """Return the largest absolute effect within the test's interval, or None if it has no interval."""
    return None if row.get("effect_high") is None else max(abs(row["effect_low"]), abs(row["effect_high"]))


def change_headline(row: Row) -> str:
    noun = "edge" if row["kind"] == "skeleton" else "relation"
    return f"The {noun} between {row['x']} and {row['y']} {_CHANGES[row['change']]}"


def change_verdict(row: Row) -> str:
    """Say whether the effects before and after a change differ by more than sampling error."""
    if row["previous_p_value"] is None:
        return "The run before has no test of it, so it may not be new in the data."
    if row["effect_differs"] is None:
        return "The effects have no standard errors, so they cannot be compared."
    if row["effect_differs"]:
        return "The two effects are far apart, but in one of many pairs that can be chance."
    if row["change"] == "changed_sign":
        return "The two effects are within sampling error of each other."
    return "The two effects are within sampling error of each other: the p-value may only have crossed the line."


def _strength_and_size(effect: float, shape: str | None) -> str:
    return f"{strength(effect)} ({format_effect(effect, shape)})"


def context(row: Row) -> str:
    """Return a phrase that names the segment and the given columns, to be appended to a clause."""
    segment = "" if row.get("segment") is None else f" in segment {row['segment']}"
    given = f", after accounting for {join_names(row['given'])}" if row.get("given") else ""
    return segment + given
