"""What a job's first run found already there. Those periods are history, of which nobody is told."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from lpt_tasks.store.disk.atomic import replacing


@dataclass(frozen=True)
class Replay:
    end: datetime = datetime.min  # its last period
    is_of_an_archive: bool = False  # whether the table had stopped growing long before

    def save(self, file: Path) -> None:
        with replacing(file) as draft:
            draft.write_text(json.dumps({"end": self.end.isoformat(), "archive": self.is_of_an_archive}))

    @classmethod
    def load(cls, file: Path) -> Replay:
        """Without the file, every period is news."""
        with suppress(OSError, ValueError, KeyError):
            saved = json.loads(file.read_text())
            return cls(datetime.fromisoformat(saved["end"]), saved["archive"])
        return cls()
