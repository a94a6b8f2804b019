import pytest

from lpt_tasks.store.runs import Store


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "warehouse.duckdb")
