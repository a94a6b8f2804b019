"""The typed columns that a study will use, and notes on the ones that it leaves out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from ..citests.cautions import Caution, sentences
from ..columns.convert import to_columns
from ..columns.counts import counts_hint
from ..columns.duplicates import duplicated_rows_note
from ..columns.parsing.markers import marker_warnings
from ..columns.parsing.text import padded_code_notes
from ..columns.typed import Column
from ..core.errors import InputError, UntestableError
from ..engine.cost import width
from ..settings.analysis import TableSettings
from ..structure.model import Dependence
from ..structure.roles.witnesses import Witnesses
from ..structure.rows import read_structure
from .counts import Ungrouped
from .request import Request

# At most this many columns are examined to decide whether the table is merely sorted.
_MOST_WITNESSES = 100
_IS_SERIAL = (pl.col("cautions") & Caution.SERIAL.value) > 0


@dataclass(frozen=True)
class Table:
    columns: dict[str, Column]
    skipped: dict[str, str]  # for each skipped column, the reason
    duplicates_warning: str | None  # the warning on duplicated rows
    dependence: Dependence
    typed: dict[str, Column]  # all the columns, including the skipped ones
    counts_warning: str | None  # the warning that the table seems to be grouped, with a column of counts
    notes_on_counts: tuple[str, ...]  # notes on how the counts of a grouped table were used
    uses_default_test: bool

    @classmethod
    def of(cls, rows: Ungrouped, request: Request, settings: TableSettings) -> Table:
        frame = rows.frame
        if frame.height < 2:
            rows_text = "only one row" if frame.height else "no rows"
            raise UntestableError(f"The table has {rows_text}, so nothing can be tested.")
        names = sorted(name for name in request.columns if name != request.by or name in request.named)
        typed, dependence, _ = read_structure(frame, to_columns(frame, names, settings, named=request.named), settings)
        skipped = {name: column.reason for name, column in typed.items() if column.skip and name not in request.named}
        columns = {name: column for name, column in typed.items() if name not in skipped}
        copies = None if settings.cluster or settings.count else duplicated_rows_note(list(columns.values()))
        dependence = replace(dependence, counts=rows.counts, is_grouped=settings.count is not None)
        hint = None if settings.count else counts_hint(frame, typed, settings)
        return cls(columns, skipped, copies, dependence, typed, hint, rows.notes, settings.statistic == "auto")

    @property
    def widths(self) -> list[int]:
        return [width(column) for column in self.columns.values()]

    @property
    def notes_on_columns(self) -> list[str]:
        skipped = [f"Skipped the column {name!r}: {reason}." for name, reason in self.skipped.items()]
        return [*skipped, *padded_code_notes(self.columns.values())]

    @property
    def notes(self) -> list[str]:
        return self.notes_with(self.dependence.declared.notes if self.dependence.declared else [])

    def notes_with(self, on_keys: Sequence[str]) -> list[str]:
        """Return the notes on the table, with `on_keys` as those on rows that lack a key or a time."""
        markers = marker_warnings(self.columns.values()).values()
        notes = (
            self.counts_warning,
            *self.notes_on_counts,
            *self.notes_on_columns,
            *on_keys,
            *markers,
            self.duplicates_warning,
        )
        return [note for note in notes if note]

    def with_marker_warnings(self, rows: pl.DataFrame, where: pl.Expr) -> pl.DataFrame:
        """Add a warning to the tests or edges of any column that seems to have undeclared markers of missing values."""
        for name, sentence in marker_warnings(self.columns.values()).items():
            rows = with_warning(rows, where & ((pl.col("x") == name) | (pl.col("y") == name)), sentence)
        return rows

    def with_cautions(self, tests: pl.DataFrame) -> pl.DataFrame:
        """Put the `cautions` of tests or edges into words, as their first warnings.

        Serial correlation is not mentioned if the table is grouped. For the default test, it is not mentioned either if
        the table is merely sorted, or if a key is tested.
        """
        if not tests.select(_IS_SERIAL.any()).item():
            return worded_cautions(tests)
        is_needless = pl.lit(self.dependence.is_grouped)
        if self.uses_default_test:
            keys = [key.name for key in self.dependence.candidates]
            tested = [*self.columns.values()][:_MOST_WITNESSES]
            is_needless |= pl.col("x").is_in(keys) | pl.col("y").is_in(keys)
            is_needless |= self.dependence.is_merely_sorted or Witnesses(tested).are_merely_sorted()
        return worded_cautions(with_serial_as(tests, pl.when(is_needless).then(0).otherwise(Caution.SERIAL.value)))

    def no_pair_error(self) -> InputError:
        """Return the error for a table with no pair to test. It says why the first few columns were skipped."""
        reasons = "; ".join(f"{name!r}: {reason}" for name, reason in list(self.skipped.items())[:3])
        return UntestableError(f"There is no pair of usable columns to test ({reasons}).")


def worded_cautions(tests: pl.DataFrame) -> pl.DataFrame:
    """Replace the column `cautions` by a sentence for each of its bits, ahead of any other `warnings`."""
    distinct = tests["cautions"].unique().sort()
    words = pl.Series([list(sentences(bits)) for bits in distinct], dtype=pl.List(pl.String))
    own = words.gather(distinct.search_sorted(tests["cautions"]))
    return tests.with_columns(warnings=own.list.concat(tests["warnings"])).drop("cautions")


def with_serial_as(tests: pl.DataFrame, replacement: pl.Expr) -> pl.DataFrame:
    """Where a test has the caution on serial correlation, put the bits `replacement` in its place."""
    replaced = (pl.col("cautions") ^ Caution.SERIAL.value) | replacement
    return tests.with_columns(cautions=pl.when(_IS_SERIAL).then(replaced).otherwise("cautions"))


def with_warning(results: pl.DataFrame, where: pl.Expr | pl.Series, sentence: str) -> pl.DataFrame:
    longer = pl.concat_list("warnings", pl.lit(sentence))
    return results.with_columns(warnings=pl.when(where).then(longer).otherwise("warnings"))
