import errno
import os
import tempfile
from pathlib import Path

import polars as pl
import pytest

from lpt_tasks.core.disk import TemporaryFolderError
from lpt_tasks.sources.rows.spool import BLOCK, in_blocks

FULL = Path("/dev/full")


@pytest.mark.skipif(not FULL.exists(), reason="This system has no device that is always full.")
def test_a_full_folder_for_temporary_files_is_named(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: FULL.open("r+b"))
    with pytest.raises(TemporaryFolderError, match="TMPDIR") as caught:
        list(in_blocks([pl.DataFrame({"a": [1, 2], BLOCK: [0, 1]})], range(2)))
    assert tempfile.gettempdir() in str(caught.value) and os.strerror(errno.ENOSPC) in str(caught.value)
