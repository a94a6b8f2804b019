import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.slow
def test_the_wheel_holds_every_file_and_runs_beside_a_users_own_flows(tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "*.duckdb*")
    )
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
    for folder, package in {"flows": "lpt_flows", "sql": "lpt_sql", "lpt_tasks": "lpt_tasks"}.items():
        assert files(site / package) == files(source / folder)
    assert not (site / "flows").exists()

    (work / "flows").mkdir(parents=True)
    (work / "flows" / "__init__.py").write_text("raise RuntimeError('not ours')")
    (work / "table.csv").write_text("price,count\n1.5,1\n2.5,4\n")
    program = "import lpt_flows.cli as cli; print(cli.__file__); cli.main(['columns', 'table.csv'])"
    environment = {**os.environ, "PYTHONPATH": str(site)}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=work, env=environment, check=True, capture_output=True, text=True
    )
    assert done.stdout.startswith(str(site)) and "price" in done.stdout


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def test_importing_the_library_loads_nothing_heavy():
    program = "import sys, lpt_tasks; print(*{'numpy', 'polars', 'prefect', 'pydantic'} & set(sys.modules))"
    assert not subprocess.check_output([sys.executable, "-c", program], text=True).strip()
