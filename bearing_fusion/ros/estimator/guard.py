"""Keeps a node alive through a fault in its own code, and says so."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic
from traceback import extract_tb
from types import TracebackType

from ...sensing.cautions import Cautions


class Guard:
    """Each job runs `with guard:` by itself, so that one which fails does not stop the others."""

    def __init__(self, log: Callable[[str, str], None]) -> None:
        self._log, self._faults = log, Cautions()

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, trace: TracebackType | None) -> bool:
        if not isinstance(error, Exception):
            return False
        last = extract_tb(trace)[-1]
        text = (
            f"internal error: {repr(error)[:200]} in {Path(last.filename).name}, line "
            f"{last.lineno}; if this goes on, call ~/reset, and please report it"
        )
        self._faults.note(text, monotonic())
        self._log("internal error", text)
        return True

    def warnings(self, seconds: float) -> list[str]:
        """Return the last fault, if it came within so many seconds."""
        return self._faults.since(monotonic() - seconds)
