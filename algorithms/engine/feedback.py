"""How a job tells of its progress, and learns that it should stop."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import Callable

from ..errors import Cancelled


class Feedback:
    """Silent. Override `progress`, `info` and `warn` to listen; any thread may call them, and `cancel`."""

    def __init__(self) -> None:
        self._cancelled = threading.Event()

    def progress(self, share: float) -> None:
        """The share of the job that is done, from 0 to 1."""

    def info(self, message: str) -> None:
        """A line for the log."""

    def warn(self, message: str) -> None:
        """Something that the user should know of, though the job goes on."""

    def staging(self, area: Path) -> None:
        """A hidden folder of unfinished output, which the job removes unless it is killed."""

    def cancel(self) -> None:
        self._cancelled.set()

    def check(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled

    def stage(self, start: float, end: float) -> Callable[[float], None]:
        """A progress callback for one stretch of the job. It raises `Cancelled` when the job should stop."""

        def report(share: float) -> None:
            self.check()
            self.progress(start + (end - start) * share)

        return report


class Quiet(Feedback):
    """Passes on all but the log. `progress` may take the other's place."""

    def __init__(self, other: Feedback, progress: Callable[[float], None] | None = None) -> None:
        super().__init__()
        self.check, self.progress = other.check, progress or other.progress  # type: ignore[method-assign, assignment]
