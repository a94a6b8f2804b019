import numpy as np
import pytest

from tests.sources.sources import opened, table_of, write_sheets

HEADER = ["units", "shop", "price"]


def sales(rows=24):
    rng = np.random.default_rng(0)
    shops = np.repeat(["north", "south", "east", "west"], rows // 4).tolist()
    return [[int(rng.integers(1, 90)), shop, round(float(rng.uniform(1, 50)), 2)] for shop in shops]


def summary(label, rows, of=np.sum):
    return [round(float(of([row[0] for row in rows])), 2), label, round(float(of([row[2] for row in rows])), 2)]


def in_blocks(rows, size, label, of=np.sum, *, above=False):
    blocks = [rows[start : start + size] for start in range(0, len(rows), size)]
    parts = ([[summary(label.format(block[0][1]), block, of)], block][:: 1 if above else -1] for block in blocks)
    return [row for first, second in parts for row in first + second]


DATA = sales()
STATISTICS = {"Min": np.min, "Max": np.max, "Count": len, "Average": np.mean, "Median": np.median, "Std dev": np.std}
REPORTS = {
    "a label between numbers": [*DATA, [3000, "Total", 3000]],
    "under the header": [summary("TOTAL:", DATA), *DATA],
    "at both ends": [summary("Total", DATA), *DATA, summary("Total", DATA)],
    "in the middle": [*DATA[:9], summary("Total", DATA), *DATA[9:]],
    "several statistics": DATA + [summary(label, DATA, of) for label, of in STATISTICS.items()],
    "only extremes": [*DATA, summary("min", DATA, np.min), summary("max", DATA, np.max)],
    "subtotals": [*in_blocks(DATA, 6, "Subtotal"), summary("Grand Total", DATA)],
    "totals of groups": in_blocks(DATA, 6, "Total"),
    "named for their groups": [*in_blocks(DATA, 6, "{} Total"), summary("Grand Total", DATA)],
    "above their groups": in_blocks(DATA, 6, "Total {}", above=True),
    "averages of groups": in_blocks(DATA, 6, "{} Average", np.mean),
    "on two levels": [
        row for half in (DATA[:12], DATA[12:]) for row in (*in_blocks(half, 6, "{} total"), summary("Total", half))
    ],
    "without a label": [*DATA, summary("", DATA)],
    "with an unknown label": [summary("Yhteensä", DATA), *DATA],
    "all shops": [*DATA, summary("All shops", DATA)],
    "in brackets": in_blocks(DATA, 6, "{} (total)"),
    "under their groups' names": [*in_blocks(DATA, 6, "{}"), summary("company", DATA)],
    "over their groups' names": in_blocks(DATA, 6, "{}", above=True),
    "of a roll-up": [*DATA, *in_blocks(DATA, 6, "")[6::7], summary("", DATA)],
    "of a roll-up in order": [*in_blocks(DATA, 6, ""), summary("", DATA)],
    "followed by others": [*DATA, summary("Mean", DATA, np.mean), summary("SD", DATA, np.std), [900, "Budget", 5]],
    "unlabelled and followed": [*DATA, summary("", DATA), summary("", DATA, np.mean)],
    "of more than is shown": [*DATA, [9000, "Total sales", 7000]],
    "in German": [*DATA, summary("Summe", DATA), summary("Mittelwert", DATA, np.mean)],
}


@pytest.fixture(params=["csv", "xlsx"])
def saved(request, tmp_path):
    def save(rows):
        path = tmp_path / f"report.{request.param}"
        if request.param == "xlsx":
            return write_sheets(path, data=rows)
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
        return path

    return save


def columns(rows):
    return dict(zip(HEADER, map(list, zip(*rows, strict=True)), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("report", REPORTS)
def test_summary_rows_are_left_out_with_a_note(saved, report):
    path = saved([HEADER, *REPORTS[report]])
    assert table_of(path) == columns(DATA)
    assert sum(int(note.split()[2]) for note in opened(path).notes) == len(REPORTS[report]) - len(DATA)


@pytest.mark.parametrize("above", [[summary("Total", DATA)], [["Sales", "Sales", "Quality"]], [[*"AAA"], [*"BBC"]]])
def test_a_full_row_above_the_names_is_not_the_header(saved, above):
    assert table_of(path := saved([*above, HEADER, *DATA])) == columns(DATA)
    assert "above the header" in opened(path).notes[0]


@pytest.mark.parametrize(
    ("label", "places"),
    [("Max", [23]), ("Max", [0]), ("Average", [2, 3, 9, 23]), ("Colgate Total", [23]), ("All stars", [0, 7])],
)
def test_ordinary_rows_with_such_a_word_stay_and_hide_no_total(saved, label, places):
    rows = [[units, label if i in places else shop, price] for i, (units, shop, price) in enumerate(DATA)]
    assert (table_of(path := saved([HEADER, *rows])), opened(path).notes) == (columns(rows), [])
    assert table_of(saved([HEADER, *rows, summary("Total", rows)])) == columns(rows)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    "labels", ["Partial,Total", "Average,Good,Poor", "Partial,Subtotal,Total", "15 min,1 hour,Pro Max"]
)
def test_a_category_with_such_a_word_stays(saved, labels, shuffled):
    rng = np.random.default_rng(0)
    shops = np.repeat(labels.split(","), 100)
    rows = [
        [int(rng.random() < 0.05), shop, int(rng.random() < 0.95)]
        for shop in (rng.permutation(shops) if shuffled else shops).tolist()
    ]
    assert table_of(saved([HEADER, *rows])) == columns(rows)


def test_a_max_who_is_the_latest_so_far_in_a_sorted_table_stays(saved):
    rows = [[1990 + i, "Ernst Max" if i == 11 else shop, price] for i, (_, shop, price) in enumerate(DATA)]
    assert table_of(saved([HEADER, *rows])) == columns(rows)


def test_a_total_that_does_not_add_up_among_the_data_stays_with_a_note(saved):
    rows = [*DATA[:9], [40, "Total", 7.5], *DATA[9:]]
    assert table_of(path := saved([HEADER, *rows])) == columns(rows)
    assert "'Total' were kept" in opened(path).notes[0]


@pytest.mark.parametrize("label", ["", "Total"])
def test_a_long_file_and_its_samples_lose_only_the_total(tmp_path, label):
    rows = sales(12_000)
    for name, lines in {"a.csv": [summary(label, rows), *rows], "b.csv": rows}.items():
        (tmp_path / name).write_text("\n".join(",".join(map(str, row)) for row in [HEADER, *lines]))
    assert table_of(tmp_path / "a.csv") == columns(rows)
    assert table_of(tmp_path / "a.csv", sample=50) == table_of(tmp_path / "b.csv", sample=50)
