import pytest

from lpt_tasks.core.errors import InputError
from lpt_tasks.sources.triples import read_triples
from tests.sources.sources import assert_deals_by_the_rule, database, opened, table_of

TWO_ROWS = "FROM (VALUES (1, 2), (3, 4)) v(a, b)"


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    return database(
        tmp_path_factory.mktemp("shop") / "sales.duckdb",
        f"""
        CREATE SCHEMA sales; CREATE SCHEMA old;
        CREATE TABLE t AS {TWO_ROWS};
        CREATE TABLE sales.sales.t AS SELECT a * 10 AS a FROM main.t;
        CREATE VIEW sales.sales."My View" AS SELECT a * 100 AS a FROM main.t;
        CREATE TABLE "dotted.name" AS SELECT -a AS a FROM main.t;
        CREATE TABLE sales.sales.twice AS {TWO_ROWS}; CREATE TABLE old.twice AS {TWO_ROWS};
        CREATE VIEW fragile AS SELECT a, error('read') AS b FROM main.t;
        CREATE TABLE big AS SELECT range AS i, hash(range) % 5000 AS g, random() AS v FROM range(300000);
        CREATE TABLE listed AS FROM (VALUES ('a', 'b', ['c', 'd']), ('a', 'c', []), ('b', 'c', NULL)) v(X, Y, Given);
        CREATE TABLE spelled AS FROM (VALUES ('a', 'b', 'c, d'), ('a', 'c', ''), ('b', 'c', NULL)) v(x, y, given);
        CREATE TABLE exported AS SELECT x, y, to_json(given)::TEXT AS given FROM listed;
        """,
    )


@pytest.mark.parametrize(
    ("table", "first"),
    [("T", 1), ("main.t", 1), ("sales.t", 10), ("my view", 100), ('"sales"."My View"', 100), ("dotted.name", -1)],
)
def test_tables_and_views_are_found_with_or_without_their_schema(shop, table, first):
    assert table_of(shop, table=table)["a"][0] == first


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "several tables; choose with --table: 'big'"),
        ({"table": "bigg"}, "no table 'bigg'; the nearest is 'big'"),
        ({"table": "t; DROP TABLE t"}, "no table"),
        ({"table": "twice"}, "'old.twice', 'sales.twice'"),
        ({"table": "t", "query": "FROM t"}, "not both"),
        ({"query": "SELECT aa FROM t"}, 'The query failed.*"aa".*"a"'),
        ({"query": "SELEC 1"}, "The query failed.*syntax"),
        ({"query": "FROM t WHERE false"}, "no rows"),
        ({"query": "FROM t LIMIT 1"}, "only one row"),
        ({"table": "t", "delimiter": ";"}, "'delimiter' is for CSV files"),
    ],
)
def test_bad_requests_get_one_sentence(shop, settings, message):
    with pytest.raises(InputError, match=message) as refusal:
        opened(shop, **settings)
    assert "\n" not in str(refusal.value)


def test_the_only_table_needs_no_name_even_in_a_file_named_like_our_schema(tmp_path):
    sql = f"CREATE TABLE data AS {TWO_ROWS}; CREATE SCHEMA lpt.lpt; CREATE TABLE lpt.lpt.runs AS {TWO_ROWS}"
    path = database(tmp_path / "lpt.duckdb", sql)
    assert opened(path).description == f"{path}: data"
    assert table_of(path) == table_of(path, table="lpt.runs") == {"a": [1, 3], "b": [2, 4]}


def test_only_the_needed_columns_are_read(shop):
    source = opened(shop, table="fragile")
    assert source.read(["A"]).to_dict(as_series=False) == {"a": [1, 3]}
    with pytest.raises(InputError, match="read"):
        source.read(["b"])


def test_the_file_is_free_between_calls_and_a_later_change_is_seen(tmp_path):
    path = database(tmp_path / "a.duckdb", f"CREATE TABLE t AS {TWO_ROWS}")
    source = opened(path)
    database(path, "ALTER TABLE t DROP b")
    with pytest.raises(InputError, match="'b' is no longer"):
        source.read(["b"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM t",
        "FROM t; DROP TABLE t",
        "FROM t); DROP TABLE t; SELECT (1",
        "WITH gone AS (DELETE FROM t RETURNING *) FROM gone",
        "COPY t TO '{folder}/out.csv'",
        "ATTACH '{folder}/out.duckdb'",
        "FROM read_csv('{folder}/other.csv')",
        "FROM '{folder}/other.csv'",
        "FROM glob('{folder}/*')",
        "SET enable_external_access = true",
        "CREATE TABLE u AS PIVOT t ON a USING first(a)",
        "COPY (PIVOT t ON a USING first(a)) TO '{folder}/out.csv'",
        "PIVOT t ON a USING first(a); DROP TABLE t",
    ],
)
def test_a_query_can_neither_write_nor_read_files(tmp_path, query):
    path = database(tmp_path / "a.duckdb", f"CREATE TABLE t AS {TWO_ROWS}")
    (tmp_path / "other.csv").write_text("a,b\n1,2\n3,4\n")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match="query"):
        table_of(path, query=query.format(folder=tmp_path))
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "form", ["SELECT * FROM ({}) ORDER BY id;", "{} ORDER BY id -- wide", "WITH w AS ({}) FROM w ORDER BY id"]
)
def test_a_pivot_is_a_query(tmp_path, form):
    rows = "(1, 'p', 5), (1, 'q', 6), (2, 'p', 7), (2, 'q', 9)"
    path = database(tmp_path / "a.duckdb", f"CREATE TABLE t AS FROM (VALUES {rows}) AS v(id, k, v)")
    assert table_of(path, query=form.format("PIVOT t ON k USING first(v)")) == {"id": [1, 2], "p": [5, 7], "q": [6, 9]}


def test_a_view_over_a_file_is_read_as_a_table_but_not_through_a_query(tmp_path):
    (tmp_path / "other.csv").write_text("a,b\n1,2\n3,4\n")
    path = database(tmp_path / "a.duckdb", f"CREATE VIEW v AS FROM '{tmp_path}/other.csv'")
    assert table_of(path)["a"] == [1, 3]
    with pytest.raises(InputError, match="not files"):
        opened(path, query="FROM v")


def test_a_query_keeps_its_own_order_and_may_end_in_a_semicolon_or_comment(shop):
    assert table_of(shop, query="SELECT a FROM t ORDER BY a DESC; -- newest first") == {"a": [3, 1]}


@pytest.mark.parametrize("sample", [None, 100])
def test_groups_sums_and_random_numbers_repeat_exactly(shop, sample):
    query = "SELECT g, sum(v) AS total, random() AS noise FROM big GROUP BY g"
    assert table_of(shop, query=query, sample=sample) == table_of(shop, query=query, sample=sample)


def test_a_sample_is_seeded_spread_out_and_in_table_order(shop):
    rows = opened(shop, table="big", sample=1000).read(["i"])["i"]
    assert rows.n_unique() == 1000
    assert rows.is_sorted()
    assert abs(rows.mean() - 150_000) < 4 * 300_000 / (12 * 1000) ** 0.5
    assert rows.equals(opened(shop, query="FROM big", sample=1000).read(["v", "i"])["i"])
    assert not rows.equals(opened(shop, seed=1, table="big", sample=1000).read(["i"])["i"])


@pytest.mark.slow
@pytest.mark.parametrize("sample", [None, 300, 1300])
@pytest.mark.parametrize(
    "settings", [{"table": "t"}, {"table": "gaps"}, {"table": "v"}, {"query": "SELECT *, random() FROM t ORDER BY -i"}]
)
def test_tables_views_and_queries_are_dealt_into_blocks(tmp_path, settings, sample):
    sql = """
        CREATE TABLE t AS SELECT range AS i, (['b', 'a'][1 + i % 2])::ENUM('b', 'a') AS e, to_days(i::INT) AS span,
            i::HUGEINT AS huge, (i / 4)::DECIMAL(9, 2) AS price, [i] AS list, now() AS moment FROM range(5000);
        CREATE TABLE gaps AS FROM t; DELETE FROM gaps WHERE i % 3 = 0;
        CREATE VIEW v AS SELECT i % 2000 AS g, sum(price) AS total FROM t GROUP BY g
    """
    assert_deals_by_the_rule(opened(path := database(tmp_path / "a.duckdb", sql), sample=sample, **settings))
    assert list(tmp_path.iterdir()) == [path]


def test_one_of_many_blocks_is_looked_up_by_the_same_rule(shop):
    source = opened(shop, table="big")
    [*_, last] = source.read_blocks(["i"], 71, range(71), 1)
    [alone] = source.read_blocks(["i"], 71, range(70, 71), 1)
    assert alone.equals(last) and alone.height in (4225, 4226)


def test_an_error_among_the_rows_of_blocks_gets_one_sentence(shop):
    source = opened(shop, query="SELECT CASE WHEN i = 290000 THEN error('bad row') ELSE i END AS i FROM big")
    with pytest.raises(InputError, match="bad row") as refusal:
        list(source.read_blocks(["i"], 2, range(2), 1))
    assert "\n" not in str(refusal.value)


def test_a_sample_has_its_size_after_rows_were_deleted(tmp_path):
    path = database(tmp_path / "a.duckdb", "CREATE TABLE t AS FROM range(100); DELETE FROM t WHERE range % 2 = 0")
    assert len(set(table_of(path, sample=40)["range"])) == 40
    assert opened(path, sample=999).rows == 50


@pytest.mark.parametrize("table", ["listed", "spelled", "exported"])
def test_triples_give_their_conditioning_set_as_a_list_text_or_null(shop, table):
    assert read_triples(opened(shop, table="t"), table) == [("a", "b", ("c", "d")), ("a", "c", ()), ("b", "c", ())]


def test_a_table_of_triples_needs_its_columns(shop):
    with pytest.raises(InputError, match="lacks x"):
        read_triples(opened(shop, table="t"), "t")


def test_a_read_only_file_can_be_read(shop, tmp_path):
    copy = tmp_path / "copy.duckdb"
    copy.write_bytes(shop.read_bytes())
    copy.chmod(0o444)
    assert table_of(copy, table="t")["a"] == [1, 3]
