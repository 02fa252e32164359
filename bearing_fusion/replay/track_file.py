"""Writes estimates to a CSV, one row for each change."""

import csv
import re
from typing import TextIO

from ..estimation.estimate import Estimate

_HEADER = "time robot target x y z vx vy vz cov_xx cov_xy cov_xz cov_yy cov_yz cov_zz"
# What a spreadsheet would run as a formula, or turn into another number or a date.
_NOT_TEXT = re.compile(r"[=+\-@\t\r\n']|\s+[=+\-@]|(?!(0|[1-9]\d{0,10})$)[\d.][\d.,:/eE+\-% ]*$")


def as_text(name: str) -> str:
    return f"'{name}" if _NOT_TEXT.match(name) else name


class TrackWriter:
    """Cells that the estimate does not cover stay empty."""

    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(_HEADER.split())

    def write(self, estimate: Estimate) -> None:
        size, state = estimate.dimension, estimate.state
        covariance = [
            estimate.covariance[row * len(state) + column] if column < size else ""
            for row in range(3)
            for column in range(row, 3)
        ]
        names = as_text(estimate.source_id), as_text(estimate.target_id)
        position, velocity = (*state[:size], "")[:3], (*state[size:], "", "", "")[:3]
        self._writer.writerow((estimate.time, *names, *position, *velocity, *covariance))
