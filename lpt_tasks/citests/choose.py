"""The table of tests."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Any

from ..settings.analysis import MethodSettings
from .interface import CITest

# By statistic. Any other statistic is the paper's. Each is imported on first use, since it loads its kernels.
_TESTS = {"auto": "default.test:DefaultTest", "named": "paper.test:PaperTest"}
# For the effect with nothing accounted for. A named statistic has none, since it would have to permute all over again.
RAW_SETTINGS = MethodSettings.model_construct(method="moments")


def chosen_test(settings: MethodSettings) -> type[CITest[Any]]:
    test: type[CITest[Any]] = resolve_name(f"{__package__}.{_TESTS.get(str(settings.statistic), _TESTS['named'])}")
    return test
