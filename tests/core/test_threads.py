import builtins
import io
import os
import sys

import pytest

from lpt_tasks.core.threads import cores


@pytest.mark.skipif(sys.platform != "linux", reason="quotas are a matter of cgroups")
def test_a_containers_quota_limits_the_cores(monkeypatch):
    quota, exists, opened = "/sys/fs/cgroup/cpu.max", os.path.exists, open
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr(
        builtins, "open", lambda f, *a, **k: io.StringIO("50000 100000") if f == quota else opened(f, *a, **k)
    )
    assert cores() == 1
