import re
import shlex

import pytest

from lpt_tasks.studies.kinds import KINDS


def flags_in(text):
    return {*re.findall(r"^  (--[\w-]+)", text, re.M)}


@pytest.mark.parametrize("command", [*KINDS, "test"])
def test_the_short_help_has_at_most_a_dozen_flags_and_examples_that_use_real_ones(lpt, command):
    short, every = lpt(f"{command} -h").out, flags_in(lpt(f"{command} --help").out)
    assert 0 < len(flags_in(short)) <= 12 < len(every) and flags_in(short) < every
    examples = re.findall(r"^  (lpt .*)", short, re.M)
    assert examples and {word for line in examples for word in shlex.split(line) if word.startswith("--")} <= every
