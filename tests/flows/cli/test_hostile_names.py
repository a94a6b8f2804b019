import csv
import io
import json
import os
import sys

import pytest
from markdown_it import MarkdownIt

from lpt_tasks.words.document import Grid, Section, to_markdown
from lpt_tasks.words.text import plain
from tests.flows.tables import query, sales, write_table

FORMULA = '=HYPERLINK("x")'
MARKUP = "[/red][bold]x:smile:\x1b[2J"
SQL = "\"; DROP TABLE sales; --' <script>|*{b}*"
SCREEN = "screen shop.duckdb --table sales --direct"


@pytest.fixture
def hostile(shop):
    return write_table(shop, sales().rename({"a": FORMULA, "b": MARKUP, "z": SQL}))


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", [SCREEN, "skeleton shop.duckdb --table sales --direct", "columns shop.duckdb --table sales"]
)
def test_names_stay_text_in_the_terminal(lpt, hostile, line):
    out = lpt(line).out
    assert "\x1b" not in out
    assert all(name in out for name in (FORMULA, SQL, "[/red][bold]x:smile:\\x1b[2J"))
    assert query(hostile, "SELECT count(*) > 0 FROM sales") == [(True,)]


def test_names_stay_text_in_an_error(lpt, hostile):
    assert "\x1b" not in lpt(SCREEN, "--given", "[/red][bold]y\x1b[2J", exits=2).err


@pytest.mark.slow
def test_a_spreadsheet_finds_no_formula_and_json_has_exact_names(lpt, hostile):
    rows = list(csv.DictReader(io.StringIO(lpt(SCREEN, "--format", "csv", "--given", SQL).out)))
    assert {"'" + FORMULA, MARKUP} <= {row[side] for row in rows for side in "xy"}
    assert {row["given"] for row in rows} == {json.dumps([SQL])}
    assert any(float(row["effect"]) < 0 for row in rows)  # a negative number is no formula
    assert FORMULA in {row["x"] for row in json.loads(lpt(SCREEN, "--format", "json").out)}


@pytest.mark.parametrize("name", [FORMULA, MARKUP, SQL, "![](http://h/i.png)", "a_b _c_ `d` &amp; ~~e~~", "# a\nb\\"])
def test_names_stay_text_in_markdown(name):
    markdown = to_markdown([Section(name, [name], Grid([name], [[name]]), [name], name)])
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(markdown)
    inlines = [[(part.type, part.content) for part in token.children] for token in tokens if token.children]
    assert inlines == [[("text", plain(name))]] * 6


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_progress_and_harmless_csv(lpt, hostile, monkeypatch):
    from concurrent.futures import ThreadPoolExecutor
    from contextlib import suppress

    def drain():
        shown = b""
        with suppress(OSError):  # the other end has closed
            while chunk := os.read(screen, 65536):
                shown += chunk
        return shown.decode()

    screen, device = os.openpty()
    with ThreadPoolExecutor() as pool:
        shown = pool.submit(drain)
        with os.fdopen(device, "w") as terminal, monkeypatch.context() as patch:
            patch.setenv("TERM", "xterm")
            patch.setattr(sys, "stdout", terminal)
            patch.setattr(sys, "stderr", terminal)
            lpt(f"{SCREEN} --format csv")
    os.close(screen)
    assert "of 15 tests" in shown.result()
    assert "\\x1b[2J" in shown.result()
    assert "\x1b[2J" not in shown.result()
