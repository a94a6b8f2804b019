"""A program written against a release keeps working: lines may be added to interface.txt, and none ever removed."""

import os
from pathlib import Path

import pytest

from lpt_tasks import screen, skeleton
from lpt_tasks.studies.kinds import KINDS, job_class
from tests.flows.processes import python
from tests.released.interface import TABLE

RELEASED = (Path(__file__).parent / "interface.txt").read_text().splitlines()
# The signature showed a default that was not the one in use. Calls mean what they always did.
CORRECTED = {"argument lpt_tasks.skeleton(max_depth = 3)"}


@pytest.mark.slow
def test_every_released_name_argument_flag_key_and_column_is_still_there(tmp_path):
    environment = os.environ | {"PREFECT_HOME": str(tmp_path)}
    today = python("-m", "tests.released.interface", cwd=Path(__file__).parents[2], env=environment)
    assert today.returncode == 0, today.stderr
    assert sorted(set(RELEASED) - CORRECTED - set(today.stdout.splitlines())) == []


@pytest.mark.parametrize("kind", KINDS)
def test_every_released_flag_is_a_key_of_the_job_file(kind):
    flags = {line.split()[3] for line in RELEASED if line.startswith(f"flag lpt {kind} ")}
    flags -= {"--config", "--help"}
    assert {flag[2:].replace("-", "_") for flag in flags} <= set(job_class(kind).model_fields)


def test_the_released_keywords_are_still_taken():
    shared = {"bin_width": None, "scale": "auto", "bet": None, "categorical": (), "numeric": (), "missing": ()}
    shared |= {"decimal": ".", "date_order": "dmy", "max_permutations": 9999, "workers": 1, "memory": 4, "seed": 1}
    shared |= {"statistic": "auto", "binning": "auto", "bin_size": 8, "adjust": True, "method": "auto"}
    shared |= {"alternative": "two-sided", "permutations": 99}
    assert screen(TABLE, by=None, **shared).height == 3
    own = {"columns": "*", "forbidden": [("a", "b")], "required": [("a", "c")], "tiers": [["a"], ["b"]]}
    assert skeleton(TABLE, correction="bh", subsamples=1, orient=True, **own, **shared).pairs.height == 3
