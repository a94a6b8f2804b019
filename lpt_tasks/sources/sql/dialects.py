"""How the SQL that we write differs from one database to another."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..rows.arithmetic import Spelling
from ..rows.window import Literals


@dataclass(frozen=True)
class Dialect:
    """The SQL of one kind of database. The defaults are standard SQL, exact whether or not `/` gives fractions."""

    spelling: Spelling = Spelling("CAST(({0} - MOD({0}, {1})) / {1} AS BIGINT)", "MOD({0}, {1})")  # noqa: RUF009
    whole: str = "CAST({0} AS BIGINT)"  # how to make a row's number a 64-bit integer
    as_stored: str = "ORDER BY (SELECT 0)"  # the window that numbers rows in the order in which they come
    keeps_order: bool = False  # whether rows without a key come in the same order in every query
    in_order: str = ""  # what a statement must end with for the rows to keep their order
    count: str = "count(*)"
    # A whole number of up to 32 bits that hashes a list of columns. It is empty where no test can try it on a server.
    row_hash: str = ""
    first: str = "SELECT {rest} LIMIT {rows}"  # how to select only the first rows
    literals: Literals = Literals()  # noqa: RUF009
    backslashes: bool = False  # whether a backslash is an escape character in strings
    nests_queries: bool = True  # whether a query in brackets may have WITH and ORDER BY
    lists_with_schema: bool = False  # whether the driver may list a table as schema.table


_TYPED = Literals(date="DATE '{0}'", moment="TIMESTAMP '{0}'")
_WHOLE_DIVISION = Dialect(Spelling())

POSTGRES = replace(_WHOLE_DIVISION, keeps_order=True, row_hash="hashtext(ROW({0})::text)::bigint")
SQLITE = replace(_WHOLE_DIVISION, keeps_order=True, row_hash="lpt_hash({0})")  # our session defines that function
MYSQL = Dialect(
    Spelling("({0} DIV {1})", "MOD({0}, {1})"),
    "CAST({0} AS SIGNED)",
    keeps_order=True,
    backslashes=True,
    row_hash="CRC32(CONCAT_WS('|', {0}))",
)
_CLICKHOUSE = Dialect(
    Spelling("intDiv({0}, {1})", "modulo({0}, {1})"),
    "toInt64({0})",
    as_stored="",
    keeps_order=True,
    row_hash="toUInt32(cityHash64(toString(tuple({0}))))",
    in_order=" SETTINGS max_threads = 1",
    backslashes=True,
)
_TRINO = replace(_WHOLE_DIVISION, as_stored="", literals=_TYPED)
_BY_SCHEME = {
    **dict.fromkeys(("postgresql", "postgres"), POSTGRES),
    **dict.fromkeys(("mysql", "mariadb"), MYSQL),
    **dict.fromkeys(("clickhouse", "clickhousedb"), _CLICKHOUSE),
    **dict.fromkeys(("trino", "presto", "awsathena"), _TRINO),
    "sqlite": replace(SQLITE, row_hash=""),  # a connection of SQLAlchemy's lacks our function
    "redshift": replace(_WHOLE_DIVISION, as_stored="", backslashes=True),
    # Snowflake's division rounds to six decimals, so FLOOR would be wrong just below a whole number.
    "snowflake": Dialect(as_stored="ORDER BY SEQ8()", backslashes=True),
    "bigquery": Dialect(
        Spelling("DIV({0}, {1})", "MOD({0}, {1})"),
        "CAST({0} AS INT64)",
        as_stored="",
        backslashes=True,
        lists_with_schema=True,
    ),
    "databricks": Dialect(
        Spelling("({0} DIV {1})", "MOD({0}, {1})"), as_stored="ORDER BY monotonically_increasing_id()", backslashes=True
    ),
    # SQL Server reads a large literal as a decimal, and reads text as a DATETIME according to the login's language.
    "mssql": Dialect(
        Spelling(large="CAST({0} AS BIGINT)"),
        count="COUNT_BIG(*)",
        first="SELECT TOP {rows} {rest}",
        literals=Literals(moment="CAST('{0}' AS DATETIME2)"),
        nests_queries=False,
    ),
    "oracle": Dialect(
        Spelling("TRUNC({0} / {1})", "MOD({0}, {1})"),
        "{0}",
        as_stored="ORDER BY NULL",
        first="SELECT {rest} FETCH FIRST {rows} ROWS ONLY",
        literals=_TYPED,
    ),
}


def dialect_of(scheme: str) -> Dialect:
    """The dialect for a URL's scheme, which may name a driver after a plus sign."""
    return _BY_SCHEME.get(scheme.partition("+")[0], Dialect())
