import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from lpt_tasks.core.jit import kernel


def double(value):
    return 2 * value


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize("content", [b"", b"\x80\x04damaged"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_file_is_replaced(tmp_path, suffix, content):
    kernel(double)(1)
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(content)
    assert kernel(double)(2) == 4
    assert (again := kernel(double))(3) == 6 and again.stats.cache_hits


def test_a_failed_write_is_not_fatal(monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    assert kernel(double)(2) == 4
