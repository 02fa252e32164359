"""Tells headings in radians that count whole turns from headings in degrees."""

from itertools import pairwise
from pathlib import Path

from ...settings.limits import LARGEST_ANGLE
from ...settings.schema import InputError

_FASTEST_TURN = 3.0  # rad/s


def check_headings(path: Path, headings: list[tuple[float, float, int]]) -> list[str]:
    """Past a full turn, headings are radians only if they get there as a robot can turn.

    Each is (time, heading, line), in time order. Return a warning, or raise InputError.
    """
    beyond = next((each for each in headings if abs(each[1]) > LARGEST_ANGLE), None)
    if beyond is None:
        return []
    _, value, line = beyond
    if beyond is headings[0] or any(
        abs(after[1] - before[1]) > 0.5 + _FASTEST_TURN * (after[0] - before[0])
        for before, after in pairwise(headings)
    ):
        raise InputError(f"{path}, line {line}: {like_degrees('heading', value)}")
    return [
        f"large heading: {path}, line {line}: heading is {value:g}, read as radians; "
        "for degrees use heading_deg"
    ]


def like_degrees(name: str, value: float) -> str:
    return (
        f"{name} is {value:g}, which looks like degrees in a column of radians; "
        f"if it is, name the column {name}_deg"
    )
