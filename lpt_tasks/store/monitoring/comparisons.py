"""The rows of `lpt.comparisons`, which set each test's effect beside its baseline from earlier runs."""

from __future__ import annotations

import polars as pl

from ...monitor.judge import Judgement
from ...monitor.readings import EFFECTS, IS_OF_A_LEVEL, SHAPES, USABLE
from ...monitor.sentences import COLUMN_STATES, change_of

_TRIPLE = ["x", "y", "given", "segment"]
_LEVELS = pl.concat_str(
    (pl.format("{} = {}", side, f"{side}_level") for side in "xy"), separator=" and ", ignore_nulls=True
)
_COLUMN_CHANGE_SCHEMA = {"x": pl.String, "change": pl.String}


def comparisons(judgement: Judgement) -> pl.DataFrame:
    """Build one row for each test, and one for each column whose state changed.

    A test's row shows the effect that changed, if any did, and otherwise its linear effect. A test's `change` is set
    only by a new incident.
    """
    changes: dict[int, str] = {}
    columns = []
    for incident in judgement.incidents:
        mark = incident.mark
        if mark.state == "over" and mark.kind in COLUMN_STATES:
            columns.append((mark.suspect, "returned"))
        if incident.moved is None:
            continue
        for reading in incident.moved.iter_rows(named=True):
            if reading["part"] in EFFECTS:
                changes[reading["place"]] = change_of(reading)
            elif reading["part"] == USABLE:
                columns.append((reading["x"], change_of(reading)))
    effects = judgement.judged.filter(pl.col("part").is_in(EFFECTS), pl.col("periods") > 0)
    effects = effects.with_columns(change=pl.col("place").replace_strict(changes, default=None, return_dtype=pl.String))
    preferred_first = effects.sort(
        pl.col("change").is_null(), pl.col("part") != "linear", "p_value", maintain_order=True
    )
    one_per_test = preferred_first.unique(_TRIPLE, keep="first", maintain_order=True)
    of_tests = one_per_test.select(
        *_TRIPLE,
        "change",
        "p_value",
        "p_adjusted",
        shape=pl.when(IS_OF_A_LEVEL).then(pl.lit("level")).otherwise(pl.col("part").replace(SHAPES)),
        effect="value",
        effect_se="error",
        baseline="usual",
        baseline_se=pl.col("deviation") / (pl.col("periods") + 1).sqrt(),
        baseline_runs="periods",
        usual_low="low",
        usual_high="high",
        levels=pl.when(IS_OF_A_LEVEL).then(_LEVELS),
    )
    of_columns = pl.DataFrame(columns, _COLUMN_CHANGE_SCHEMA, orient="row")
    return pl.concat([of_tests, of_columns], how="diagonal_relaxed")
