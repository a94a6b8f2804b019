"""Database servers of the tests' own, in temporary folders on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from tests.flows.processes import PATIENCE, free_port, until

PASSWORD = "s3cr3t:p@ss/w0rd#%41"
POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
MARIADB = shutil.which("mariadbd", path=f"{os.environ['PATH']}:/usr/sbin")


class _Server:
    def __init__(self, folder):
        self.folder, self.port, self.databases = folder, free_port(), 0
        # Neither server runs as root.
        self.account = {"user": "nobody", "group": "nogroup", "cwd": folder} if os.getuid() == 0 else {}
        if self.account:
            shutil.chown(folder, "nobody")

    def url(self, database, password=PASSWORD, user="owner"):
        secret = f":{quote(password, safe='')}" if password else ""
        return f"{self.scheme}://{user}{secret}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        self.databases += 1
        self.sql(self.first, f"CREATE DATABASE shop{self.databases}")
        return f"shop{self.databases}"

    def start(self):
        self.process = subprocess.Popen(
            self.command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **self.account
        )

        def answers():
            assert self.process.poll() is None
            with suppress(Exception):
                return self.sql(self.first, "SELECT 1")

        until(answers)

    def stop(self):
        self.process.send_signal(self.stop_signal)
        self.process.wait(PATIENCE)

    def prepare(self, *command):
        subprocess.run(command, check=True, capture_output=True, **self.account)


class Postgres(_Server):
    scheme, first, stop_signal = "postgresql", "postgres", signal.SIGINT

    def __init__(self, folder):
        super().__init__(folder)
        (folder / "password").write_text(PASSWORD)
        options = f"-U owner -A scram-sha-256 --pwfile {folder}/password -E UTF8 --no-locale --no-sync"
        self.prepare(POSTGRES / "initdb", "-D", folder / "data", *options.split())
        self.command = [POSTGRES / "postgres", *f"-D {folder}/data -h 127.0.0.1 -p {self.port} -k {folder} -F".split()]

    def connect(self, database, **who):
        from adbc_driver_postgresql import dbapi

        return dbapi.connect(self.url(database, **who), autocommit=True)

    def sql(self, database, *statements, **who):
        with self.connect(database, **who) as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def load(self, database, table, frame):
        with self.connect(database) as connection, connection.cursor() as cursor:
            cursor.adbc_ingest(table, frame.to_arrow(), "replace")


class MariaDB(_Server):
    scheme, first, stop_signal = "mysql+pymysql", "mysql", signal.SIGKILL

    def __init__(self, folder):
        super().__init__(folder)
        options = ["--no-defaults", f"--datadir={folder}/data", "--innodb-log-file-size=8M"]
        self.prepare("mariadb-install-db", *options, "--skip-test-db")
        (folder / "init.sql").write_text(f"GRANT ALL ON *.* TO owner@'%' IDENTIFIED BY '{PASSWORD}';\n")
        network = f"--bind-address=127.0.0.1 --port={self.port} --socket={folder}/socket --skip-name-resolve"
        self.command = [MARIADB, *options, *network.split(), f"--init-file={folder}/init.sql"]

    def connect(self, database):
        import pymysql

        return pymysql.connect(
            host="127.0.0.1", port=self.port, user="owner", password=PASSWORD, database=database, autocommit=True
        )

    def sql(self, database, *statements):
        with self.connect(database) as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
            return list(cursor.fetchall())

    def load(self, database, table, frame):
        frame.to_pandas().to_sql(table, self.url(database), index=False, if_exists="replace")


@contextmanager
def serving(kind):
    with tempfile.TemporaryDirectory(prefix="lpt-server-") as folder:
        server = kind(Path(folder))
        try:
            server.start()
            yield server
        finally:
            server.stop()
