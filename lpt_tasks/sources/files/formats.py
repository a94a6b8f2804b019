"""Finding a source's files, and telling what they really are."""

from __future__ import annotations

import glob
import os
import re
from pathlib import Path
from typing import Literal

from ...core.errors import AbsentError, InputError, nearest
from ...settings.reading import SourceSettings
from .archives import ENDINGS
from .decoding import first_bytes

Format = Literal["DuckDB", "Parquet", "xlsx", "CSV", "JSON Lines", "database", "Delta"]

_OPTIONS: dict[str, tuple[Format, ...]] = {
    "table": ("DuckDB", "xlsx", "JSON Lines", "database"),
    "encoding": ("CSV", "JSON Lines"),
    "delimiter": ("CSV",),
    "header_row": ("CSV", "xlsx"),
}
_SUFFIXES: dict[Format, tuple[str, ...]] = {
    "DuckDB": (".duckdb", ".ddb", ".db"),
    "Parquet": (".parquet", ".pq", ".parq"),
    "xlsx": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "CSV": (".csv", ".tsv", ".tab", ".psv"),
    "JSON Lines": (".jsonl", ".ndjson", ".json"),
}
_SIGNATURES: dict[bytes, Format] = {b"PAR1": "Parquet", b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xlsx"}
_FOREIGN = {
    b"sqlite format 3": "an SQLite database",
    b"%pdf": "a PDF document",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
    b"arrow1": "an Arrow file",
    b"\x89png": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"version https://git-lfs": "a Git LFS pointer",
}
_CONTENTS: dict[Format, str] = {
    "CSV": "plain text",
    "xlsx": "a workbook or another archive",
    "DuckDB": "a DuckDB database",
}


def find_files(source: str) -> list[Path]:
    """The file that `source` names, those that it matches as a glob, or a folder's Parquet files, in order of name."""
    if "://" in source:
        raise InputError(f"The source {source!r} is not a local file; download it first.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises for a name such as ~$book.xlsx)
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        return _checked_for_delta(_parquet_files(path.absolute(), source), source)
    if os.path.lexists(path):
        if not path.is_file():
            raise InputError(f"{source!r} is not a regular file; save the data to a file first.")
        return [path.absolute()]
    # A folder that exists is meant literally, even with brackets in its name.
    root = next((folder for folder in path.parents if os.path.isdir(folder)), Path())  # noqa: PTH112
    found = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    matches = sorted((root / match).absolute() for match in found)
    if files := [match for match in matches if match.is_file()]:
        return _checked_for_delta(files, source)
    if "*" in source:
        raise AbsentError(f"No file matches {source!r}.")
    best = nearest(path.name, glob.glob("*.*", root_dir=path.parent))  # noqa: PTH207
    hint = f"; the nearest is {str(path.parent / best)!r}" if best else ""
    raise AbsentError(f"There is no file {source!r}{hint}.")


def _parquet_files(folder: Path, source: str) -> list[Path]:
    """List the Parquet files in `folder`. Names that start with _ or a dot are skipped, as in Spark and Hive."""
    walked = os.walk(folder, onerror=_raise, followlinks=True)
    all_files = sorted(Path(root, name) for root, _, names in walked for name in names)
    logs = [file for file in all_files if file.parent.name == "_delta_log" or file.name.endswith(".metadata.json")]
    if logs:
        raise InputError(
            f"{source!r} holds a Delta or Iceberg table, {str(logs[0].parent.parent)!r}, whose files include deleted "
            "rows; name a Delta table's own folder."
        )
    formats = {file: _format_in_folder(file) for file in all_files if not _is_hidden(file.relative_to(folder))}
    if set(formats.values()) - {None, "DuckDB"} == {"Parquet"}:  # the results may be stored beside the data
        return [file for file, kind in formats.items() if kind == "Parquet"]
    advice = f"name a file, or a glob such as {str(Path(source, '*.csv'))!r}"
    error_class = InputError if all_files else AbsentError
    raise error_class(f"{source!r} is a folder, but not one of Parquet files; {advice}.")


def _is_hidden(path: Path) -> bool:
    """Whether a part of `path` starts with _ or a dot, and is not a partition such as _year=2025."""
    return any(re.match(r"[._][^=]*$", part) for part in path.parts)


def _format_in_folder(file: Path) -> Format | None:
    """The format that the file's ending announces. A file without a known ending may still start as Parquet does."""
    named = named_format(file)
    if named is None and first_bytes(file).startswith(b"PAR1"):
        return "Parquet"
    return named


def _checked_for_delta(files: list[Path], source: str) -> list[Path]:
    """Return `files`, or raise if they belong to a Delta table from which files may have been removed.

    A Delta table keeps the files that it has replaced, and only its log says which are current.
    """
    parquet_files = [file for file in files if named_format(file) == "Parquet"]
    folders = {folder for file in parquet_files for folder in file.parents}
    for folder in sorted(folders):
        logs = [*folder.glob("_delta_log/[0-9]*")] if os.path.isdir(folder / "_delta_log") else []  # noqa: PTH112
        if any("checkpoint" in log.name or b'"remove"' in log.read_bytes() for log in logs):
            raise InputError(
                f"{source!r} is part of the Delta table {str(folder)!r}, whose files include deleted rows; name that "
                "folder."
            )
    return files


def _raise(error: OSError) -> None:
    raise error  # or a folder that cannot be listed would be left out in silence


def named_format(path: Path) -> Format | None:
    """The format that the file's ending announces."""
    unpacked_name = path.stem if path.suffix.lower() in ENDINGS else path.name
    suffix = Path(unpacked_name).suffix.lower()
    return next((kind for kind, suffixes in _SUFFIXES.items() if suffix in suffixes), None)


def format_of(paths: list[Path]) -> Format:
    """The one format of all the files."""
    kind, *others = map(_format_of, paths)
    for path, other in zip(paths[1:], others, strict=True):
        if other != kind or kind == "DuckDB":
            raise InputError(f"{str(paths[0])!r} ({kind}) and {str(path)!r} ({other}) cannot be read as one table.")
    return kind


def check_options(settings: SourceSettings, kind: Format) -> None:
    for option, formats in _OPTIONS.items():
        if getattr(settings, option) is not None and kind not in formats:
            users = " and ".join(f"{each} files" if each != "database" else "other databases" for each in formats)
            actual = "a database" if kind == "database" else kind
            raise InputError(f"The setting {option!r} is for {users}, but {settings.source!r} is {actual}.")


def _format_of(path: Path) -> Format:
    claimed = named_format(path)
    if claimed == "DuckDB" and path.stat().st_size:
        # Leave the check to DuckDB. Opening and closing the file here would drop this process's lock on it.
        return claimed
    start = first_bytes(path)
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if not text:
        raise InputError(f"The file {str(path)!r} is empty.")
    for signature, what in _FOREIGN.items():
        if start.lower().startswith(signature) or text.lower().startswith(signature):
            raise InputError(f"{str(path)!r} is {what}, not a DuckDB, CSV, Parquet, JSON Lines or xlsx file.")
    actual = _by_content(start, text)
    is_binary = actual not in ("CSV", "JSON Lines")
    if is_binary and path.suffix.lower() in ENDINGS and not _starts_with(path, start):
        raise InputError(f"{str(path)!r} is a packed {actual} file; unpack it first.")
    if claimed is not None and claimed != actual:
        raise InputError(f"{str(path)!r} is named as {claimed} but holds {_CONTENTS.get(actual, actual)}.")
    return actual


def _starts_with(path: Path, start: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(start)) == start


def _by_content(start: bytes, text: bytes) -> Format:
    """The format that a file's first bytes show. `text` is `start` without zeros, leading marks and leading spaces."""
    if start[8:12] == b"DUCK" and b"\0" in start[12:20]:
        return "DuckDB"
    if start[:4] in _SIGNATURES and not start[:8].decode("latin-1").isprintable():
        return _SIGNATURES[start[:4]]
    without_spaces = b"".join(text[:200].split())
    is_json = re.match(rb'\[*\{["}]|\[\[(?:[-"0-9]|null|true|false)', without_spaces)
    return "JSON Lines" if is_json else "CSV"
