"""The table of tests."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Any

from ..settings.analysis import MethodSettings
from ..structure.model import INDEPENDENT, Dependence
from .interface import CITest

# Each is imported on first use, since it loads its kernels.
_TESTS = {"auto": "default.test:DefaultTest", "named": "paper.test:PaperTest", "counted": "counted:CountedTest"}
# For the effect with nothing accounted for. A named statistic has none, since it would have to permute all over again.
RAW_SETTINGS = MethodSettings.model_construct(method="moments")


def chosen_test(settings: MethodSettings, dependence: Dependence = INDEPENDENT) -> type[CITest[Any]]:
    kind = "named" if settings.statistic != "auto" else "auto" if dependence.counts is None else "counted"
    test: type[CITest[Any]] = resolve_name(f"{__package__}.{_TESTS[kind]}")
    return test
