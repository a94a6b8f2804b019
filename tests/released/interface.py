"""Lists everything that a program can rely on, one line for each.

At a release, run `python -m tests.released.interface >> tests/released/interface.txt`, and sort out the repeats.
"""

import contextlib
import dataclasses
import inspect
import io
import os
import re
import tempfile
from importlib import import_module
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

import lpt_tasks
from lpt_flows.cli import command_summaries, main
from lpt_tasks.studies.kinds import KINDS, job_class

TABLE = pl.DataFrame(np.random.default_rng(0).standard_normal((60, 3)), schema=["a", "b", "c"])


def signature(name, function):
    yield f"name {name}"
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        default = "" if each.default is each.empty else f" = {each.default!r}"
        place = f" at {position}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        yield f"argument {name}({'**' if each.kind is each.VAR_KEYWORD else each.name}{default}){place}"


def library():
    for module in ("lpt_tasks", "lpt_tasks.theory", "lpt_tasks.adapters"):
        for name in import_module(module).__all__:
            item = getattr(import_module(module), name)
            if inspect.isfunction(item):
                yield from signature(f"{module}.{name}", item)
                continue
            fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
            yield f"name {module}.{name}"
            yield from (f"name {module}.{name}.{part}" for part in {*vars(item), *fields} if part[0] != "_")
    found = lpt_tasks.skeleton(TABLE)
    for name, frame in {"screen": lpt_tasks.screen(TABLE), "pairs": found.pairs, "tests": found.tests}.items():
        yield from (f"frame {name}[{i}] {column} {kind}" for i, (column, kind) in enumerate(frame.schema.items()))


def flow():
    from lpt_flows.flow import run_job

    yield from signature("lpt_flows.flow.run_job", run_job.fn)


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main(arguments) == 0
    return text.getvalue()


def flags():
    """The flags that are accepted. The help leaves out those that a command never follows, unless it knows of none."""
    for kind in KINDS:
        job_class(kind).unused = ()
    for command in command_summaries():
        for flag, value in re.findall(r"^  (--[\w-]+)(?:, --no\S+| (\S+))?", printed(command, "--help"), re.M):
            yield f"flag lpt {command} {flag}"
            yield from (f"flag lpt {command} {flag} {word}" for word in value.split("|") if "|" in value)


def store():
    """The keys of a job with their defaults, as a run records them, and the columns of the tables and views."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        TABLE.write_csv("t.csv")
        for kind in ("screen", "skeleton"):
            printed(kind, "t.csv", "--direct", *["--search", "pc"] * (kind == "skeleton"))  # the search of format 1
        with duckdb.connect(Path("lpt-results.duckdb"), read_only=True) as connection:
            keys = "SELECT 'key ' || kind || ' ' || key || ' = ' || value FROM lpt.runs, json_each(settings)"
            columns = (
                "SELECT concat_ws(' ', 'column', table_name || '[' || column_index || ']', column_name, data_type) "
                "FROM duckdb_columns() WHERE schema_name = 'lpt'"
            )
            yield from (line for query in (keys, columns) for (line,) in connection.sql(query).fetchall())


if __name__ == "__main__":
    os.environ["COLUMNS"] = "200"
    print(*sorted({*library(), *flow(), *flags(), *store()}), sep="\n")
