"""Job files: TOML whose keys are the flags of a study's command, such as `lpt screen`."""

from __future__ import annotations

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lpt_tasks.core.errors import InputError, unknown
from lpt_tasks.settings.addresses import is_address, without_sqlite_scheme
from lpt_tasks.settings.jobs import ANY_TIME, Job
from lpt_tasks.studies.kinds import KINDS, job_class

_PATH_SETTINGS = ("source", "into", "report", "publish")
# Settings that exclude each other: overriding one drops the others from the file.
_RIVALS = {
    "table": ("query",),
    "query": ("table",),
    "direct": ("dask",),
    "dask": ("direct",),
    "independent": ("cluster", "time"),
    "cluster": ("independent",),
    "time": ("independent",),
    "triples": ("x", "y", "given"),
}
# Byte-order marks and their encodings. UTF-32's little-endian mark starts with UTF-16's, so it must be tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_job(config: str | None, overrides: Mapping[str, Any], kind: str | None = None) -> Job:
    """Return the job in the file `config`, if one is given, with `overrides` taking the place of the file's keys.

    If `kind` is given, a job of any other kind is refused.
    """
    file = None if config is None else Path(config).expanduser()
    values = {} if file is None else _read(file)
    for key, value in overrides.items():
        if value:
            for rival in _RIVALS.get(key, ()):
                values.pop(rival, None)
    values.update(overrides)
    stated = values.pop("kind", kind or "screen")
    if not isinstance(stated, str) or stated not in KINDS:
        raise unknown("kind of job", str(stated), KINDS)
    if kind not in (None, stated):
        raise InputError(f"The job in {config!r} is a {stated}: run it with `lpt {stated}`.")
    _refuse_unknown_keys(values, stated)
    has_table_pattern = "*" in str(values.get("table"))
    if values.get("every") and values.get("time") is None and has_table_pattern:
        # The date column is chosen later, for each table.
        values["time"] = ANY_TIME
    job = job_class(stated).checked(**values)
    return job if file is None else job.with_job_file(file.absolute())


def _refuse_unknown_keys(values: Mapping[str, Any], kind: str) -> None:
    valid = job_class(kind).model_fields
    for key, value in values.items():
        if isinstance(value, dict):
            raise InputError(f"A job file has no sections: remove the line [{key}] and keep the keys below it.")
        if key in valid:
            continue
        for other in KINDS:
            if key in job_class(other).model_fields:
                raise InputError(f'The setting {key!r} is for a {other} (kind = "{other}"), and this job is a {kind}.')
        raise unknown("setting", key, [*valid, "kind"])


def _read(file: Path) -> dict[str, Any]:
    """Return a job file's settings. Paths are relative to the file's folder, and the default name is the file's."""
    text = _text(file)
    try:
        written = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The job file {str(file)!r} is not valid TOML: {error}{_advice(text, error)}.") from None
    values = {key.replace("-", "_"): value for key, value in written.items()}
    if len(values) < len(written):
        raise InputError(f"The job file {str(file)!r} sets a key twice, once with '-' and once with '_'.")
    for key in _PATH_SETTINGS:
        if not isinstance(values.get(key), str):
            continue
        path = without_sqlite_scheme(values[key])
        if path and not is_address(path):
            values[key] = str(file.absolute().parent / Path(path).expanduser())
    return {"name": file.stem, **values}


def _text(file: Path) -> str:
    """Return a job file's text with Unix line endings. It is read as UTF-8 unless a byte-order mark says otherwise."""
    try:
        content = file.read_bytes()
    except FileNotFoundError:
        raise unknown("job file", str(file), map(str, file.parent.glob("*.toml"))) from None
    except OSError as error:
        raise InputError(f"The job file {str(file)!r} cannot be read: {error.strerror}.") from None
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = None
    # UTF-16 without a byte-order mark can decode as UTF-8, but is then full of null characters.
    if text is None or "\0" in text:
        raise InputError(f"The job file {str(file)!r} is not UTF-8 text: save it as UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    return "utf-8-sig"  # UTF-8, with or without its own mark


def _advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Return a hint to append to a TOML error, for the common mistakes that editors and Windows paths cause."""
    place = re.search(r"line (\d+)", str(error))
    line = ""
    if place:
        line_number = int(place[1])
        line = text.split("\n")[line_number - 1]
    if "\\" in line:
        return "; put a path with backslashes in single quotes"
    if re.search("[“”‘’]", line):
        return "; use straight quotes"
    if "\N{NO-BREAK SPACE}" in line:
        return "; the line has a no-break space"
    return "; text needs quotes" if "Invalid value" in str(error) else ""
