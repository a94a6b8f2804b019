import builtins
import io
import os
import sys
import threading

import pytest
import scipy.linalg  # noqa: F401 - loads both copies of BLAS
from threadpoolctl import threadpool_info, threadpool_limits

from lpt_tasks.core.threads import cores, one_blas_thread, thread_pool


@pytest.mark.skipif(sys.platform != "linux", reason="quotas are a matter of cgroups")
def test_a_containers_quota_limits_the_cores(monkeypatch):
    quota, exists, opened = "/sys/fs/cgroup/cpu.max", os.path.exists, open
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr(
        builtins, "open", lambda f, *a, **k: io.StringIO("50000 100000") if f == quota else opened(f, *a, **k)
    )
    assert cores() == 1


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_workers_use_one_blas_thread_under_a_callers_own_limit_which_is_then_restored():
    both_have_started = threading.Barrier(2)

    def work(_):
        with one_blas_thread():
            both_have_started.wait()
            return blas_threads()

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with thread_pool(2) as pool:
            assert list(pool.map(work, range(2))) == [{1}, {1}]
        assert blas_threads() == before
