"""A text file's lines, whatever its encoding, line endings or compression."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from ...core.errors import InputError
from .archives import unpacked

# UTF-32 comes first because its mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# The code pages that spreadsheets save in. With every known one to choose from, short samples get exotic guesses.
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]
# The margin by which cp1252 must beat the detector's choice, on its measure of garbling from 0 to 1.
_CLEARLY_BETTER = 0.1
_MIXED = "utf-8 or cp1252"  # as when a program appends to another's file
# A file counts as UTF-8 with stray bytes if it has this many non-ASCII characters for each undecodable one. The bytes
# of a code page form valid UTF-8 by chance well under half the time.
_NON_ASCII_PER_STRAY = 2
_CHUNK_BYTES = 1 << 20
_SAMPLE_WORDS = 2000  # the most words from which a code page is guessed
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    fault = cast(UnicodeDecodeError, error)
    return fault.object[fault.start : fault.end].decode("cp1252", errors="replace"), fault.end


codecs.register_error(_MIXED, _as_cp1252)


def first_bytes(path: Path) -> bytes:
    with unpacked(path) as file:
        return file.read(4096)


def choose_encoding(path: Path, stated: str | None) -> tuple[str, list[str]]:
    """The encoding that the file marks, else the `stated` one, else the detected one, with a note if it is a guess."""
    start = first_bytes(path)
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), stated)
    if encoding is None and start.count(0) > len(start) / 8:  # in UTF-16, half the bytes of ASCII text are zero
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    control_characters = _CONTROL.findall(start.decode(encoding or "latin-1", errors="replace"))
    if len(control_characters) > len(start) / 100:
        raise InputError(f"{str(path)!r} holds binary data, not a table that can be read.")
    if encoding == "utf-8" and start.startswith(codecs.BOM_UTF8):
        return _MIXED, []
    if encoding is not None:
        return encoding or "utf-8", []  # the stated encoding may be empty
    sample = _sample_if_not_utf8(path)
    if sample is None:
        return "utf-8", []
    text = sample.decode(errors="replace")
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    undecodable = text.count("\ufffd")
    if non_ascii >= _NON_ASCII_PER_STRAY * undecodable:
        return _MIXED, [f"{path.name} is UTF-8 with some stray bytes, which were read as cp1252."]
    encoding = _code_page(sample)
    return encoding, [f"{path.name} is not UTF-8 and was read as {encoding}; if names look wrong, use --encoding."]


@contextmanager
def text_lines(path: Path, encoding: str) -> Iterator[IO[str]]:
    """The open file, without its byte-order mark, and with every line ending as a line feed."""
    with unpacked(path) as file:
        try:
            codec = "utf-8-sig" if encoding in ("utf-8", _MIXED) else encoding
            yield io.TextIOWrapper(file, encoding=codec, errors=_MIXED if encoding == _MIXED else "strict")
        except UnicodeError:
            raise InputError(
                f"{str(path)!r} is not valid {encoding} text; name its encoding with --encoding."
            ) from None


def _sample_if_not_utf8(path: Path) -> bytes | None:
    """A sample of the file's non-ASCII words, from which to guess its code page, or None if all of it is UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with unpacked(path) as file:
        while chunk := file.read(_CHUNK_BYTES) + file.readline(_CHUNK_BYTES):
            try:
                is_last = not cast(io.BufferedReader, file).peek(1)
                decoder.decode(chunk, final=is_last)
            except UnicodeDecodeError:
                words = dict.fromkeys(word for word in re.split(rb"[\r\n\t,;]", chunk) if not word.isascii())
                return b" ".join(list(words)[:_SAMPLE_WORDS])
    return None


def _code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1.0, enable_fallback=False)
    best = matches.best()
    western = next((match for match in matches if "cp1252" in match.could_be_from_charset), None)
    # Western text has an accent here and there; in other scripts, nearly every letter is beyond ASCII.
    high_bytes = len(re.findall(rb"[\x80-\xff]", sample))
    high_bytes_in_runs = 3 * len(re.findall(rb"[\x80-\xff]{3}", sample))
    is_latin = high_bytes_in_runs < high_bytes / 2
    if best is None:
        return "latin-1"  # which can read any bytes
    if western is not None and (is_latin or western.chaos + _CLEARLY_BETTER < best.chaos):
        return "cp1252"
    return best.encoding
