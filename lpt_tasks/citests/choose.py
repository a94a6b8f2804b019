"""Choose the test that the settings and the data call for."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Any

from ..settings.analysis import MethodSettings
from ..structure.model import INDEPENDENT, Dependence
from .interface import CITest

# Each test is imported on first use, because importing it loads its compiled kernels.
_TESTS = {"auto": "default.test:DefaultTest", "named": "paper.test:PaperTest", "counted": "counted:CountedTest"}
# The settings for the raw effect, with nothing accounted for. A named statistic gets no raw effect, since that would
# take a second set of permutations.
RAW_SETTINGS = MethodSettings.model_construct(method="moments")


def chosen_test(settings: MethodSettings, dependence: Dependence = INDEPENDENT) -> type[CITest[Any]]:
    if settings.statistic != "auto":
        kind = "named"
    elif dependence.counts is None:
        kind = "auto"
    else:
        kind = "counted"
    test: type[CITest[Any]] = resolve_name(f"{__package__}.{_TESTS[kind]}")
    return test
