import csv
import time

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lpt_tasks.core.errors import InputError
from lpt_tasks.studies.screen.request import screen_request
from lpt_tasks.studies.screen.settings import ScreenSettings
from tests.sources.sources import opened, table_of

PLAIN = "city,price,units\nKöln,1234.5,1200\nZürich,0.25,\nKöln,-3,7\n"
TABLE = {"city": ["Köln", "Zürich", "Köln"], "price": [1234.5, 0.25, -3], "units": [1200, None, 7]}
HEADER, BODY = PLAIN.split("\n", 1)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
SAVED = {
    **{encoding: PLAIN.encode(encoding) for encoding in ENCODINGS},
    "two encodings": PLAIN.encode().replace("ü".encode(), b"\xfc").replace(b"-3", "−3".encode()),
    "windows": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac": PLAIN.replace("\n", "\r"),
    "mixed endings": PLAIN.replace("\n", "\r\n", 2).rstrip(),
    "bars": PLAIN.replace(",", "|"),
    "german": "city;price;units\nKöln;1.234,50 €;1.200\nZürich;0,25 €;-\nKöln;-3,00 €;7\n",
    "american": 'city,price,units\nKöln,"$1,234.50","1,200"\nZürich,$0.25,N/A\nKöln,($3.00),7\n',
    "stated delimiter": "sep=;\n" + PLAIN.replace(",", ";"),
    "stray spaces": ' city , price ,units\n "Köln" , 1234.5 , 1200\n Zürich,0.25 , \nKöln ,-3,7 \n',
    "title": "Sales\n\n" + PLAIN,
    "padded title": "Sales,,\n,,\n" + PLAIN,
    "title with a comma": "Sales, by city\n" + PLAIN,
    "remarks": "Exported:,2025-01-01\nRows:,3\nBy:,finance\n\n" + PLAIN,
    "comments": "# one, two, three\n" + PLAIN.replace("Zürich", "# checked\nZürich"),
    "grouped header": "where,what,\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n,,\n"),
    "margins": "".join(f",{line},\n" for line in PLAIN.splitlines()),
    "trailing delimiter": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "header again": PLAIN.replace("Zürich", HEADER + "\nZürich"),
    "totals and footnote": PLAIN + "Total,1231.75,1207\n\nSource: the sales ledger\n",
    "short line": PLAIN.replace("0.25,", "0.25"),
}


@pytest.mark.parametrize("style", SAVED)
def test_a_table_is_the_same_however_it_was_saved(saved, style):
    assert table_of(saved(SAVED[style])) == TABLE


@pytest.mark.parametrize(
    ("style", "note"),
    [
        ("cp1252", "read as cp1252"),
        ("title", "1 row above the header of data.csv, starting 'Sales'"),
        ("totals and footnote", "2 rows below the data of data.csv, starting 'Total'"),
        ("short line", "first line 3"),
    ],
)
def test_what_was_assumed_or_left_out_is_noted(saved, style, note):
    (only,) = opened(saved(SAVED[style])).notes
    assert note in only


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ["город", "Москва", "Нижний Новгород"]),
        ("cp1253", ["πόλη", "Αθήνα", "Θεσσαλονίκη"]),
        ("cp932", ["都市の名前", "とうきょう", "大阪です"]),
        ("cp1252", ["coût €", "São Paulo", "Århus"]),
    ],
)
def test_code_pages_are_detected(saved, encoding, words):
    assert table_of(saved("{},n\n{},1\n{},2\n".format(*words).encode(encoding)))[words[0]] == words[1:]


def test_options_overrule_detection(saved):
    path = saved("a b\nmiasto n\nŁódź  1\nKraków 2\n".encode("cp1250"))
    assert table_of(path, encoding="cp1250", delimiter=" ", header_row=2) == {"miasto": ["Łódź", "Kraków"], "n": [1, 2]}
    with pytest.raises(InputError, match="not valid utf-8"):
        opened(path, encoding="utf8")


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("a;b\n0,5;1,234\n1,5;2,345\n", {"a": [0.5, 1.5], "b": [1.234, 2.345]}),
        ("a;b\n0,5;1.234\n1,5;950\n", {"a": [0.5, 1.5], "b": [1234, 950]}),
        ('a,b\n0.5,"1,234"\n1.5,950\n', {"a": [0.5, 1.5], "b": [1234, 950]}),
    ],
)
def test_one_column_settles_the_decimal_mark_for_the_file(saved, text, table):
    assert table_of(saved(text)) == table


@pytest.mark.parametrize(
    ("text", "table"),
    [
        (",a\n0,5\n1,6\n", {"column1": [0, 1], "a": [5, 6]}),
        ('"a","b"\n"r1",5,7\n"r2",6,8\n', {"column1": ["r1", "r2"], "a": [5, 6], "b": [7, 8]}),
        ("a,a\n1,2\n3,4\n", {"a": [1, 3], "a_1": [2, 4]}),
        ("k,2024,2025\nu,5,7\nv,6,8\n", {"k": ["u", "v"], "2024": [5, 6], "2025": [7, 8]}),
        ("k,2019,2024\nu,5,7\nv,6,8\n", {"k": ["u", "v"], "2019": [5, 6], "2024": [7, 8]}),
        ("Year,2025\n\nk,a\nu,x\nv,y\n", {"k": ["u", "v"], "a": ["x", "y"]}),
        ("#,a\n1,5\n2,6\n", {"#": [1, 2], "a": [5, 6]}),
        ("k,a\nTotal,5\nTotal,6\n", {"k": ["Total", "Total"], "a": [5, 6]}),
        ("k,a\nu,5\nv,\n", {"k": ["u", "v"], "a": [5, None]}),
        ("k,a\nu,x\nv,y\n", {"k": ["u", "v"], "a": ["x", "y"]}),
        ("k,a\nu,unknown\nv,w\nv,1\nv,w\n", {"k": list("uvvv"), "a": ["unknown", "w", "1", "w"]}),
        ('k,a\npipe 5",1\nrod,2\n', {"k": ['pipe 5"', "rod"], "a": [1, 2]}),
        ('"k\n2",a\n"u\n\nv",1\nw,2\n', {"k 2": ["u\n\nv", "w"], "a": [1, 2]}),
    ],
)
def test_headers_and_rows_that_only_look_odd_are_kept(saved, text, table):
    assert table_of(saved(text)) == table


def test_a_file_without_names_needs_the_option(saved):
    path = saved("u,1.5\nv,2.5\n")
    with pytest.raises(InputError, match="--header-row 0"):
        opened(path)
    assert table_of(path, header_row=0) == {"column1": ["u", "v"], "column2": [1.5, 2.5]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "Bern,1,234.5,7\n", "Line 5 .* has 4 fields but the header has 3"),
        (PLAIN + '"Bern,1,7\n', "Line 5 .* quotation mark"),
        (PLAIN + '"Bern,1,7\nBonn,2,8\n"Graz,3,9\n', "Line 5 .* quotation mark"),
    ],
)
def test_a_line_that_would_shift_or_swallow_values_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        opened(saved(text))


def test_a_long_file_is_exact_and_a_late_word_is_not_lost(saved, monkeypatch):
    monkeypatch.setattr("lpt_tasks.sources.files.delimited._BATCH_CELLS", 1)
    values = np.random.default_rng(0).normal(size=2500)
    path = saved("a,b\n" + "".join(f"{value},{value}\n" for value in values) + "1,unknown\n")
    frame = opened(path).read(["a", "b"])
    assert frame["a"].cast(pl.Float64).to_list() == [*values, 1]
    assert frame["b"].cast(pl.Float64, strict=False).to_list() == [*values, None]
    assert frame["b"][-1] == "unknown"


@given(st.lists(st.text('ab ,;"\n\t#', max_size=6), min_size=2, max_size=6), st.sampled_from(",;\t"))
def test_any_text_that_a_csv_writer_saves_is_read_back(tmp_path_factory, words, delimiter):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([("word", "n"), *((word, i) for i, word in enumerate(words))])
    read = opened(path).read(["word"])["word"].fill_null("").str.strip_chars()
    assert read.to_list() == [word.strip() for word in words]


@pytest.mark.slow
def test_a_file_of_very_many_columns_opens_in_seconds(saved):
    names = [f"c{i}" for i in range(60_000)]
    rows = np.random.default_rng(0).integers(0, 99, (20, len(names))).astype(str).tolist()
    path, began = saved("".join(",".join(row) + "\n" for row in [names, *rows])), time.process_time()
    source = opened(path)
    with pytest.raises(InputError, match="60,000 columns"):
        screen_request(ScreenSettings.checked(), source.columns)
    assert source.read(["c7"]).height == 20 and time.process_time() - began < 15  # it takes about two
