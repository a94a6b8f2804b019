import polars as pl
import pytest

from lpt_flows.cli import main


@pytest.mark.slow
def test_reproduce_prints_the_rates_and_writes_them_with_every_figure(tmp_path, capsys):
    assert main(["reproduce", "--quick", "--trials", "2", "--workers", "1", "--out", str(tmp_path)]) == 0
    assert "Experiment 3: rejections at level 0.05 in 2 trials" in capsys.readouterr().out
    assert pl.read_csv(tmp_path / "rates.csv", infer_schema_length=None).height == 3 * (4 + 32 + 18)
    figures = sorted(tmp_path.glob("*.png"))
    assert [path.stem for path in figures] == ["experiment-1", "experiment-2", "experiment-3-bins", "experiment-3"]
    assert all(path.read_bytes().startswith(b"\x89PNG") and path.stat().st_size > 20_000 for path in figures)


def test_reproduce_refuses_an_unusable_folder_before_it_starts(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["reproduce", "--out", str(tmp_path / "file")]) == 2
    assert "cannot be made" in capsys.readouterr().err
