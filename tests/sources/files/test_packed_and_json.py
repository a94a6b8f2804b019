import bz2
import json
import lzma
import zipfile

import pandas as pd
import polars as pl
import pytest

from lpt_tasks.core.errors import InputError
from tests.sources.sources import opened, table_of

TABLE = {"a": [1, 2.5, None], "b": ["u", "v", "u"], "c": [7, 9, 4], "d": [0, 3, 1]}
RECORDS, CSV = pl.DataFrame(TABLE, strict=False).to_dicts(), pl.DataFrame(TABLE, strict=False).write_csv()


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("name", ["t.zip", "t.csv.zip", "t.csv", "download"])
def test_the_table_in_a_zip_archive_is_read(tmp_path, name):
    members = {"README.txt": "about", "__MACOSX/._t.csv": "\0", "folder/": "", "folder/t.csv": CSV.encode("utf-16")}
    assert table_of(zipped(tmp_path / name, members)) == TABLE


@pytest.mark.parametrize(("ending", "pack"), [("bz2", bz2.compress), ("xz", lzma.compress)])
def test_other_compressions_are_read_and_refused_when_cut_short(tmp_path, ending, pack):
    (path := tmp_path / f"t.csv.{ending}").write_bytes(packed := pack(CSV.encode()))
    assert table_of(path) == TABLE
    path.write_bytes(packed[:-20])
    with pytest.raises(InputError, match="cannot be read"):
        opened(path)


@pytest.mark.parametrize(
    ("members", "said"),
    [({"a.csv": CSV, "b.csv": CSV}, "2 files, 'a.csv', 'b.csv'"), ({"a.parquet": b"PAR1\x15\0\0\0"}, "packed Parquet")],
)
def test_an_archive_without_one_text_table_says_what_it_holds(tmp_path, members, said):
    with pytest.raises(InputError, match=said):
        opened(zipped(tmp_path / "t.zip", members))


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    "document",
    [
        {"data": RECORDS},
        {"count": 3, "links": [{"rel": "next"}, {"rel": "last"}], "results": RECORDS},
        {"response": {"status": "ok", "orders": RECORDS}, "meta": {"page": 1}},
        TABLE,
        {"request": {"page": 1, "data": None}, "response": {"page": 1, "data": RECORDS}},
        {"ids": [1, 2, 3], "data": RECORDS},
    ],
    ids=["data", "beside others", "nested", "by column", "like a table", "like columns"],
)
def test_the_table_in_a_json_object_is_found(tmp_path, document, indent):
    (tmp_path / "t.json").write_text(json.dumps(document, indent=indent))
    assert table_of(tmp_path / "t.json") == TABLE


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
def test_each_layout_of_pandas_is_read(tmp_path, orient):
    pd.DataFrame(TABLE).to_json(tmp_path / "t.json", orient=orient)
    assert table_of(tmp_path / "t.json") == TABLE


def test_a_filtered_pandas_frame_keeps_its_rows_as_rows(tmp_path):
    frame = pd.DataFrame({"a": range(20), "b": range(0, 40, 2)})[3::2]
    frame.to_json(tmp_path / "t.json")
    assert table_of(tmp_path / "t.json") == frame.to_dict("list")


@pytest.mark.parametrize("index", [[1, 2, 3], ["r", "s", "t"]])
@pytest.mark.parametrize("names", [list("abcdef"), list(range(6))])
def test_a_wide_pandas_frame_is_not_transposed(tmp_path, index, names):
    if isinstance(index[0], str) and isinstance(names[0], int):
        names = [2020 + name for name in names][:3]
    frame = pd.DataFrame([range(i, i + len(names)) for i in (0, 10, 30)], index, names)
    frame.to_json(tmp_path / "t.json")
    assert table_of(tmp_path / "t.json") == frame.rename(columns=str).to_dict("list")


def test_rows_without_names_get_numbered_columns(tmp_path):
    (tmp_path / "t.json").write_text("[[1, 5], [2, 9]]")
    assert table_of(tmp_path / "t.json") == {"column1": [1, 2], "column2": [5, 9]}


def test_one_of_several_tables_is_chosen_by_name(tmp_path):
    (path := tmp_path / "t.json").write_text(json.dumps({"shops": [{"k": 1}, {"k": 2}], "orders": RECORDS}))
    with pytest.raises(InputError, match="--table: 'shops', 'orders'"):
        opened(path)
    assert table_of(path, table="orders") == TABLE


def test_files_of_one_record_each_stay_rows_although_they_hold_lists(tmp_path):
    for i in range(2):
        (tmp_path / f"{i}.json").write_text(json.dumps({"total": i + 5, "items": RECORDS}))
    assert table_of(tmp_path / "*.json")["total"] == [5, 6]
