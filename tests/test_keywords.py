"""The public functions show every option with its true default, describe it, and display well in a notebook."""

import inspect

import numpy as np
import pytest

import lpt_tasks
from lpt_tasks import InputError, ci_test, skeleton
from lpt_tasks.binning.public import _Settings
from lpt_tasks.settings.analysis import MethodSettings
from lpt_tasks.studies.explain.settings import ExplainSettings
from lpt_tasks.studies.screen.settings import ScreenSettings
from lpt_tasks.studies.skeleton.settings import SkeletonSettings

MODELS = {
    "ci_test": MethodSettings,
    "make_bins": _Settings,
    "screen": ScreenSettings,
    "explain": ExplainSettings,
    "skeleton": SkeletonSettings,
}
CHOSEN_BY_THE_SEARCH = {("skeleton", "max_depth"), ("skeleton", "correction")}


@pytest.mark.parametrize("name", MODELS)
def test_every_setting_is_a_keyword_with_its_default_and_a_description(name):
    function = getattr(lpt_tasks, name)
    parameters = inspect.signature(function).parameters
    for setting, field in MODELS[name].model_fields.items():
        default = inspect.Parameter.empty if field.is_required() else field.default
        assert parameters[setting].default == ("auto" if (name, setting) in CHOSEN_BY_THE_SEARCH else default), setting
    lines = function.__doc__.splitlines()
    assert {*parameters} - {*lines} == {"unknown"}
    assert {"Parameters", "Returns", "References", "Examples"} <= {*lines}


def test_a_mistyped_keyword_is_refused_with_the_nearest_one():
    with pytest.raises(InputError, match="the nearest is 'permutations'"):
        ci_test([1, 2], [1, 2], permutatoins=9)


def test_results_display_in_a_notebook_with_names_as_text():
    a, b = np.random.default_rng(0).standard_normal((2, 200))
    for result in (ci_test({"<b>x": a}, {"y": a + b}), skeleton({"<b>x": a, "y": a + b})):
        html = result._repr_html_()
        assert "higher" in html and "&lt;b&gt;x" in html and "<b>x" not in html
    assert "no p-value" in ci_test(a, np.ones(200))._repr_html_()
