"""Results go to standard output, and everything else to standard error."""

import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..settings.schema import InputError
from ..text import printable

PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
TRACKING_HEADINGS = (
    "robot", "MOTA", "IDF1", "id switches", "false", "missed", "RMS error (m)",
)  # fmt: skip
SCORE_HEADINGS = (
    "median error (m)",
    "RMS error (m)",
    "inside 95%",
    "mean NEES",
    "95% semi-axis (m)",
)


def note(text: str) -> None:
    # Keeps the order when both streams go to one file.
    sys.stdout.flush()
    print(printable(text), file=sys.stderr)


def note_error(message: str) -> None:
    for line in f"error: {message}".split("\n"):
        note(line)


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [list(headings), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")


def check_writable(path: Path | None, suffixes: Sequence[str] = ()) -> None:
    """Complain now, not after the work is done."""
    if path is None:
        return
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: no permission to write there")


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return (
            f"{value:.3f}" if abs(value) < 1e8 and not 0.0 < abs(value) < 5e-4 else f"{value:.1e}"
        )
    return "-" if value is None else printable(str(value))
