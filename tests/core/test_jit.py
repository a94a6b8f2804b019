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


def cached(folder, suffix):
    kernel(double)(1)
    [file] = folder.rglob(f"*.{suffix}")
    return file, file.read_bytes()


def is_loaded_from_the_cache():
    compiled = kernel(double)
    assert compiled(3) == 6
    return bool(compiled.stats.cache_hits)


def test_zeroed_machine_code_is_compiled_again(tmp_path):
    file, content = cached(tmp_path, "nbc")
    code = content.find(b"\x7fELF") + 64 if b"\x7fELF" in content else 256  # past the header of the object file
    file.write_bytes(content[:code] + bytes(1024) + content[code + 1024 :])
    assert [is_loaded_from_the_cache(), is_loaded_from_the_cache()] == [False, True]


def test_an_index_that_points_to_another_signatures_code_is_not_believed(tmp_path):
    kernel(double)(0.5)
    file, content = cached(tmp_path, "nbi")
    file.write_bytes(content.replace(b".2.nbc", b".1.nbc"))
    assert [is_loaded_from_the_cache(), is_loaded_from_the_cache()] == [False, True]


def test_files_without_a_checksum_are_used_and_given_one(tmp_path):
    numba.njit(cache=True)(double)(1)
    sizes = {file: file.stat().st_size for file in tmp_path.rglob("*.nb?")}
    assert is_loaded_from_the_cache() and is_loaded_from_the_cache()
    assert [file.stat().st_size - size for file, size in sizes.items()] == [64, 64]


def test_the_cache_works_if_numba_renames_its_private_parts(monkeypatch):
    monkeypatch.setattr(IndexDataCacheFile, "_load_data", lambda self, name: self.stored[name])
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", lambda self, name, data: self.stored.update({name: data}))
    monkeypatch.setattr(IndexDataCacheFile, "stored", {}, raising=False)
    monkeypatch.delattr(IndexDataCacheFile, "_data_path")
    assert [is_loaded_from_the_cache(), is_loaded_from_the_cache()] == [False, True]
