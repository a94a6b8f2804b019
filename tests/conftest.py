import gc

import pytest
from hypothesis import settings

from tests import databases

# These start a server or, for `tab`, a browser.
SLOW_FIXTURES = {"prefect_server", "postgres", "mariadb", "server", "tab"}

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector from walking the imported libraries again and again, which slows tests by a tenth."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)  # before -m chooses among the tests
def pytest_collection_modifyitems(items):
    """Put every test in the quick tier, unless it is marked as slow or has to start a server or a browser."""
    for item in items:
        if not (item.get_closest_marker("slow") or SLOW_FIXTURES & set(item.fixturenames)):
            item.add_marker("quick")


@pytest.fixture(scope="session")
def postgres():
    if databases.POSTGRES is None:
        pytest.skip("PostgreSQL is not installed (Debian's package postgresql)")
    with databases.serving(databases.Postgres) as server:
        yield server


@pytest.fixture(scope="session")
def mariadb():
    if databases.MARIADB is None:
        pytest.skip("MariaDB is not installed (Debian's package mariadb-server)")
    with databases.serving(databases.MariaDB) as server:
        yield server


@pytest.fixture(params=["postgres", "mariadb"])
def server(request):
    return request.getfixturevalue(request.param)
