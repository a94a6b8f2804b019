import pytest

from lpt_flows.pipeline.job_file import read_job
from lpt_tasks.core.errors import InputError
from tests.flows.tables import sales, statuses

JOB = 'source = "data/shop.duckdb"\ngiven = ["größe"]\nquery = """\nSELECT *\nFROM sales"""\nfail-on = "new"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_job_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "nightly.toml").write_bytes(JOB.replace("\n", line_end).encode(encoding))
    job = read_job("nightly.toml", {})
    assert (job.job_name, job.given, job.query, job.fail_on) == ("nightly", ("größe",), "SELECT *\nFROM sales", "new")


def test_paths_in_the_file_are_relative_to_it_and_overrides_are_not(tmp_path):
    (folder := tmp_path / "jobs").mkdir()
    (folder / "job.toml").write_text(JOB + 'report = "r.html"\npublish = "out"\ninto = "x.duckdb"')
    job = read_job("jobs/job.toml", {"into": "here.duckdb"})
    assert [job.source, job.report, job.publish] == [
        str(folder / name) for name in ("data/shop.duckdb", "r.html", "out")
    ]
    assert job.into == "here.duckdb"


def test_the_default_store_is_beside_the_job_file(lpt, tmp_path):
    (folder := tmp_path / "jobs").mkdir()
    sales().write_csv(folder / "sales.csv")
    (folder / "job.toml").write_text('source = "sales.csv"\nx = "a"\ny = "b"\ndirect = true')
    lpt("screen --config jobs/job.toml")
    assert statuses(folder / "lpt-results.duckdb") == ["completed"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b'source = "t"\ngiven_ = "z"', "the nearest is 'given'"),
        (b'sorce = "t"', "the nearest is 'source'"),
        (b'source = "t"\nmax_depth = 2', 'kind = "skeleton"'),
        (b'source = "t"\nkind = "skelton"', "the nearest is 'skeleton'"),
        (b'source = "t"\nkind = "skeleton"', "lpt skeleton"),
        (b'[screen]\nsource = "t"', "no sections"),
        (b'source = "C:\\data\\t.csv"', "single quotes"),
        ("source = “t”".encode(), "straight quotes"),
        (b"source = shop.duckdb", "needs quotes"),
        ('source = "größe"'.encode("cp1252"), "save it as UTF-8"),
        (b"", "'source' is required"),
    ],
)
def test_a_mistake_is_named(tmp_path, content, said):
    (tmp_path / "job.toml").write_bytes(content)
    with pytest.raises(InputError, match=said):
        read_job("job.toml", {}, "screen")


def test_a_job_without_a_name_is_called_after_its_question():
    def name(**settings):
        return read_job(None, {"source": "folder/shop.duckdb", **settings}).job_name

    assert name(table="sales") == "sales"
    assert name(table="sales", y="b", given=["z", "c"], by="site") == "sales: b given z,c by site"
    assert name(query="SELECT 1") != name(query="SELECT 2")
    assert name(given="z" * 200) != name(given="z" * 201)


@pytest.mark.parametrize(
    ("source", "into", "name"),
    [
        ("eu.duckdb", None, "t"),
        ("eu.duckdb", "./eu.duckdb", "t"),
        ("eu.duckdb", "shared.duckdb", "eu.duckdb t"),
        ("folder/us.duckdb", "shared.duckdb", "us.duckdb t"),
        ("eu.xlsx", None, "eu.xlsx t"),
    ],
)
def test_the_default_name_has_the_source_when_results_go_to_another_file(source, into, name):
    assert read_job(None, {"source": source, "table": "t"} | ({"into": into} if into else {})).job_name == name
