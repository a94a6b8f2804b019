"""The finished batches of a run, from which the job's next run resumes if the data and settings are the same."""

from __future__ import annotations

import io
import os
import shutil
import zlib
from pathlib import Path

import polars as pl

from ..faults import StoreError, cause
from .atomic import replacing
from .sidecar import Sidecar, file_name

_CHECKSUM_BYTES = 4


class Checkpoints:
    """The saved batches of one job, for one `fingerprint` of its data and settings.

    Create this only while holding the job's lock, because it deletes the job's batches that have another fingerprint.
    """

    def __init__(self, store_path: str | os.PathLike[str], job: str, fingerprint: str) -> None:
        self._folder = Sidecar(store_path).checkpoints(job) / file_name(fingerprint)
        for other in self._folder.parent.glob("*"):
            if other != self._folder:
                shutil.rmtree(other, ignore_errors=True)

    def get(self, key: str) -> pl.DataFrame | None:
        """The results of a batch, or None if it has not finished or its file is damaged."""
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if not body or checksum != _checksum(body):
            return None
        return pl.read_ipc(io.BytesIO(body))

    def put(self, key: str, frame: pl.DataFrame) -> None:
        body = frame.write_ipc(None, compression="lz4").getvalue()
        try:
            with replacing(self._path(key)) as draft:
                draft.write_bytes(_checksum(body) + body)
        except OSError as error:
            raise StoreError(f"A finished batch could not be saved in {self._folder}: {cause(error)}.") from error

    @staticmethod
    def clear(store_path: str | os.PathLike[str], job: str) -> None:
        shutil.rmtree(Sidecar(store_path).checkpoints(job), ignore_errors=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{file_name(key)}.batch"


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES)
