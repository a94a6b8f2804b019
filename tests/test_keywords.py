"""The public functions show every option with its true default, describe it, and display well in a notebook."""

import doctest
import inspect

import numpy as np
import pytest

import lpt_tasks
from lpt_tasks import InputError, adapters, ci_test, skeleton, theory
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
    "pgmpy_test": MethodSettings,
    "causal_learn_test": MethodSettings,
}
FUNCTIONS = {
    name: getattr(module, name)
    for module in (lpt_tasks, theory, adapters)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}
CHOSEN_BY_THE_SEARCH = {("skeleton", "max_depth"), ("skeleton", "correction")}


@pytest.mark.parametrize("name", MODELS)
def test_every_setting_is_a_keyword_with_its_default(name):
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    for setting, field in MODELS[name].model_fields.items():
        default = inspect.Parameter.empty if field.is_required() else field.default
        assert parameters[setting].default == ("auto" if (name, setting) in CHOSEN_BY_THE_SEARCH else default), setting
    assert "unknown" in parameters


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_docstring_has_every_section_and_describes_every_parameter(name):
    lines = inspect.getdoc(FUNCTIONS[name]).splitlines()
    assert {"Parameters", "Returns", "References", "Examples"} <= {*lines}
    assert {*inspect.signature(FUNCTIONS[name]).parameters} - {*lines} <= {"unknown"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_of_a_public_function_prints_what_it_shows(name):
    names = {"np": np, name: FUNCTIONS[name]}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(FUNCTIONS[name]), names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_a_mistyped_keyword_is_refused_with_the_nearest_one():
    with pytest.raises(InputError, match="the nearest is 'permutations'"):
        ci_test([1, 2], [1, 2], permutatoins=9)


def test_results_display_in_a_notebook_with_names_as_text():
    a, b = np.random.default_rng(0).standard_normal((2, 200))
    for result in (ci_test({"<b>x": a}, {"y": a + b}), skeleton({"<b>x": a, "y": a + b})):
        html = result._repr_html_()
        assert "higher" in html and "&lt;b&gt;x" in html and "<b>x" not in html
    assert "no p-value" in ci_test(a, np.ones(200))._repr_html_()
