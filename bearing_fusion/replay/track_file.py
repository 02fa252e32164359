"""Writes estimates to a CSV, one row for each change."""

import csv
from functools import cache
from typing import TextIO

from ..association.report import Body
from ..estimation.estimate import Estimate
from ..sensing.poses.globe import Globe
from .geojson import place_of
from .tables.spreadsheet import as_text

_HEADER = "time robot target x y z vx vy vz cov_xx cov_xy cov_xz cov_yy cov_yz cov_zz"
_PLACE = ("latitude", "longitude", "altitude")


class TrackWriter:
    """Cells that the estimate does not cover stay empty. With a globe, each row has its place."""

    def __init__(self, file: TextIO, globe: Globe | None = None) -> None:
        self._globe = globe
        self._as_text = cache(as_text)
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(
            (*_HEADER.split(), *(_PLACE if globe else ()), "class", "probability")
        )

    def write(self, estimate: Estimate, body: Body | None = None) -> None:
        size, state = estimate.dimension, estimate.state
        covariance = [
            estimate.covariance[row * len(state) + column] if column < size else ""
            for row in range(3)
            for column in range(row, 3)
        ]
        names = self._as_text(estimate.source_id), self._as_text(estimate.target_id)
        position, velocity = (*state[:size], "")[:3], (*state[size:], "", "", "")[:3]
        place = (*place_of(estimate, self._globe).values(), "")[:3] if self._globe else ()
        kind = (self._as_text(body.class_id), body.probability) if body else ("", "")
        numbers = *position, *velocity, *covariance, *place
        self._writer.writerow((estimate.time, *names, *numbers, *kind))
