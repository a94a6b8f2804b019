import json

import pytest

from lpt_flows.cli import main
from lpt_tasks import theory


@pytest.mark.parametrize(
    ("flags", "column", "expected"),
    [
        (["--rows", "900", "--correlation", "0.1"], "power", lambda name: theory.power(900, 0.1, statistic=name)),
        (
            ["--correlation", "0.1", "--power", "0.9"],
            "rows",
            lambda name: theory.required_rows(0.1, 0.9, statistic=name),
        ),
        (["--rows", "900"], "correlation", lambda name: theory.smallest_correlation(900, statistic=name)),
    ],
)
def test_power_works_out_what_was_not_given(flags, column, expected, capsys):
    assert main(["power", *flags, "--format", "json"]) == 0
    found = {row["statistic"]: row[column] for row in json.loads(capsys.readouterr().out)}
    assert found == pytest.approx({name: expected(name) for name in ("covariance", "betting", "oracle")})


def test_power_says_when_nothing_is_detectable(capsys):
    assert main(["power", "--rows", "5"]) == 0
    assert "out of reach" in capsys.readouterr().out


@pytest.mark.parametrize("flags", [[], ["--rows", "9", "--correlation", "0.1", "--power", "0.5"]])
def test_power_needs_exactly_one_unknown(flags, capsys):
    assert main(["power", *flags]) == 2
    assert "Give two of" in capsys.readouterr().err
