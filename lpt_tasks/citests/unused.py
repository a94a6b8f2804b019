"""Notes on settings of the method that the data left without effect."""

from collections.abc import Sequence

from ..settings.analysis import MethodSettings

_COUNTED = "the counts are too large to be written out as rows, so each value of Z is a bin and nothing is permuted"
_UNUSED_WHEN_COUNTED = ("permutations", "max_permutations", "adjust", "binning", "bin_size", "bin_width", "scale")


def unused_method_notes(settings: MethodSettings, methods: Sequence[str], *, is_counted: bool) -> list[str]:
    """Return a note on each setting that the tests could not follow.

    `methods` says how each test found its p-value, and `is_counted` whether the rows were weighted by their counts.
    """
    asks_for_permutations = settings.method == "monte-carlo"
    if is_counted:
        names = (*(("method",) if asks_for_permutations else ()), *_UNUSED_WHEN_COUNTED)
        return settings.notes_on(dict.fromkeys(names, _COUNTED))
    others = sum(method != "monte-carlo" for method in methods) if asks_for_permutations else 0
    if not others:
        return []
    which = "" if others == len(methods) else f" on {others:,} of the {len(methods):,} tests"
    return [f"The setting 'method' has no effect{which}, because rows that share a key or a time cannot be permuted."]
