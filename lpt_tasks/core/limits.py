"""Sizes past which a job is refused at once. Each is well above real use."""

from __future__ import annotations

from .errors import InputError

MAX_COLUMNS = 5_000
MAX_TESTS = 5_000_000
MAX_GIVEN = 50
MAX_SEGMENTS = 10_000
# Not a refusal: the default test pools the levels of a category into at most this many groups.
MOST_GROUPS = 24


def _check(count: int, limit: int, what: str, advice: str) -> None:
    if count > limit:
        raise InputError(f"There are {count:,} {what}, and the limit is {limit:,}; {advice}.")


def check_columns(count: int) -> None:
    _check(count, MAX_COLUMNS, "columns to read", "name the ones to test, or split the job")


def check_tests(count: int) -> None:
    _check(count, MAX_TESTS, "tests to run", "name fewer columns, or split the job")


def check_given(count: int) -> None:
    _check(count, MAX_GIVEN, "given columns", "keep the likeliest confounders")


def check_segments(count: int) -> None:
    _check(count, MAX_SEGMENTS, "segments", "choose a coarser column for 'by'")
