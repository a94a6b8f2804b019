from pydantic import Field

from lpt_flows.cli.flags import call
from lpt_tasks.studies.skeleton.settings import SkeletonJob


class WiderJob(SkeletonJob):
    brand_new: int = Field(1, description="A field that the command line has never heard of: 100% new.")


def parsed(*arguments):
    seen = []

    def command(job: SkeletonJob):
        seen.append(job)

    call(command, arguments)
    return seen[0]


def test_a_new_field_is_a_new_flag(capsys):
    def command(job: WiderJob):
        pass

    call(command, ["--help"])
    assert "--brand-new N" in capsys.readouterr().out


def test_flags_become_typed_settings():
    job = parsed("t.csv", "--alpha=0.2", "--orient", "--bin-size", "8", "--adjust", "false", "--max-depth", "none")
    assert (job.source, job.alpha, job.orient, job.bin_size, job.adjust, job.max_depth) == (
        ("t.csv", 0.2, True, 8, False, None)
    )


def test_pairs_and_tiers_are_repeated_flags():
    job = parsed("t.csv", "--forbidden", "a,b", "--forbidden", '"c,d", e', "--tiers", "a,b", "--tiers", "e")
    assert job.forbidden == (("a", "b"), ("c,d", "e"))
    assert job.tiers == (("a,b",), ("e",))


def test_flags_override_the_job_file_and_leave_the_rest(tmp_path):
    (tmp_path / "job.toml").write_text('source = "t.csv"\nalpha = 0.3\nseed = 7\norient = true\ntable = "t"')
    job = parsed("--config", "job.toml", "--alpha", "0.2", "--no-orient", "--query", "SELECT 1")
    assert (job.alpha, job.seed, job.orient, job.table, job.query) == (0.2, 7, False, None, "SELECT 1")
