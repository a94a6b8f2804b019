"""One test in plain words, with the figures behind it."""

from ...citests.verdicts import FINDINGS, LEVEL
from ...words.document import Section
from ...words.text import count
from ...words.wording import (
    Row,
    describe_finding,
    effect_bounds,
    format_estimate,
    format_p,
    format_size,
    rows_used,
    shown_effect,
)

# An effect's interval is shown with three decimals instead of two if its standard error is below this.
_SMALL_STANDARD_ERROR = 0.005


def single_test_sections(row: Row) -> list[Section]:
    """Return a test's result: the answer in words, the figures behind it, and any warnings."""
    lines = [f"  {label:<11}{fact}" for label, fact in _facts(row).items()]
    sections = [Section(_answer(row), lines)]
    if row["warnings"]:
        sections.append(Section("Warnings", bullets=row["warnings"], style="yellow"))
    return sections


def _facts(row: Row) -> dict[str, str]:
    """Return the figures of a test's result as text, by their labels and in the order in which they are printed."""
    if row["status"] != "ok":
        return {"Rows used": rows_used(row)}
    comparison = "at most" if row["p_value"] <= LEVEL else "above"
    facts = {
        "p-value": f"{format_p(row['p_value'])} ({comparison} {LEVEL})",
        "Effect": shown_effect(row) + _interval(row),
    }
    if row["estimate"] is not None:
        facts["Estimate"] = format_estimate(row)
    facts["Rows used"] = rows_used(row)
    permutations = f", {row['permutations']:,} permutations" if row["permutations"] else ""
    facts["Method"] = f"{row['method']}, {count(row['bins'], 'bin')}{permutations}"
    return facts


def _interval(row: Row) -> str:
    """Return the effect's confidence interval as text to append to it, which is empty without a standard error."""
    if row["effect_se"] is None:
        return ""
    decimals = 3 if row["effect_se"] < _SMALL_STANDARD_ERROR else 2
    low, high = effect_bounds(row)
    return f" (95% interval {low:.{decimals}f} to {high:.{decimals}f})"


def _answer(row: Row) -> str:
    """Return a test's result in words."""
    # The output of a single test has room to add how large an effect could have been missed.
    if row["verdict"] == "explained" and not row["sentence"]:
        raw_size = format_size(row["raw_effect"])
        together = f"With nothing accounted for, {row['x']} and {row['y']} go together ({raw_size})."
        no_relation = describe_finding({**row, "significant": False, "verdict": None})
        return f"{together} {no_relation}"
    return describe_finding({**row, "significant": row["verdict"] in FINDINGS})
