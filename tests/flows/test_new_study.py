"""The manual's recipe for a new study, followed to the letter."""

import re
import shlex
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import lpt_tasks.studies
from lpt_tasks.studies.kinds import KINDS
from tests.flows.tables import query

MANUAL = (Path(__file__).parents[2] / "docs/how-to/develop.md").read_text("utf-8")


@pytest.fixture
def chain(tmp_path, monkeypatch):
    """Write the manual's files into a folder of studies, and add its one line to the register."""
    for name, code in re.findall(r"```py\n# lpt_tasks/(studies/chain/\S+)\n(.*?)```", MANUAL, re.S):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(code)
    monkeypatch.setattr(lpt_tasks.studies, "__path__", [*lpt_tasks.studies.__path__, str(tmp_path / "studies")])
    [(kind, summary)] = re.findall(r'^ *"(\w+)": "(.*)",$', MANUAL, re.M)
    monkeypatch.setitem(KINDS, kind, summary)
    yield
    for module in [name for name in sys.modules if name.startswith("lpt_tasks.studies.chain")]:
        del sys.modules[module]


def write_funnel(shortcut):
    visits, a, b, c = np.random.default_rng(shortcut).standard_normal((4, 2000))
    carts = visits + a
    orders = carts + b
    pl.DataFrame(
        {"visits": visits, "carts": carts, "orders": orders, "sales": orders + c + shortcut * carts}
    ).write_csv("funnel.csv")


@pytest.mark.slow
def test_one_folder_and_one_line_make_a_command_a_job_a_monitor_and_a_report(lpt, chain):
    [line] = re.findall(r"`lpt (chain .*?)`", MANUAL)
    assert KINDS["chain"] in lpt("--help").out and "--steps" in lpt("chain -h").out
    write_funnel(0)
    assert "Explained by the given columns: 2 tests" in lpt(line, "--name", "funnel").prose
    steps = shlex.split(line)[3]
    Path("funnel.toml").write_text(f'kind = "chain"\nsource = "funnel.csv"\nsteps = "{steps}"\nfail_on = "changed"')
    write_funnel(2)
    assert "gained a relation" in lpt("chain --config funnel.toml --direct --report r.html", exits=3).prose
    assert query("lpt-results.duckdb", "SELECT x, y FROM lpt.latest_results WHERE significant") == [("carts", "sales")]
    assert '"kind":"chain"' in Path("r.html").read_text()
