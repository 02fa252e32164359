"""A central baseline: all cameras' rays are triangulated, and Stone Soup tracks the points.

It gets every ray at once, with no loss. The points are the crossings that our robots start tracks
from, and the tracker is Stone Soup's global nearest neighbour, with the same motion model.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from operator import attrgetter

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel as Combined
from stonesoup.models.transition.linear import ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.update import Update
from stonesoup.updater.kalman import KalmanUpdater

from bearing_fusion import Settings
from bearing_fusion.association.matching.births import find_births
from bearing_fusion.association.matching.model import Model
from bearing_fusion.association.matching.rays import Detections, Shot, covering
from bearing_fusion.association.report import RayView
from bearing_fusion.replay.log import Row
from bearing_fusion.replay.tracking_scores import Sample

_EPOCH = datetime(2000, 1, 1)
_SEEN = 0.7
_POINT_STD, _GATE, _KEPT = 0.1, 4.0, timedelta(seconds=1.0)


def central_tracks(rows: Sequence[Row], settings: Settings) -> list[Sample]:
    sensor = LinearGaussian(4, (0, 2), _POINT_STD**2 * np.eye(2))
    predictor = KalmanPredictor(
        Combined([ConstantVelocity(settings.motion_acceleration_noise)] * 2)
    )
    updater = KalmanUpdater(sensor)
    prior = GaussianState(np.zeros(4), (0.5 * settings.motion_max_speed) ** 2 * np.eye(4))
    frames = (
        (when := _EPOCH + timedelta(seconds=time), {Detection(p, when, sensor) for p in points})
        for time, points in _points(rows, settings)
    )
    tracker = MultiTargetTracker(
        SimpleMeasurementInitiator(prior, sensor),
        UpdateTimeDeleter(_KEPT),
        frames,
        GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), _GATE)),
        updater,
    )
    return [
        ((when - _EPOCH).total_seconds(), track.id, *track.state_vector[::2, 0])
        for when, tracks in tracker
        for track in tracks
        if isinstance(track.state, Update)
    ]


def _points(rows: Sequence[Row], settings: Settings) -> Iterator[tuple[float, np.ndarray]]:
    model, std = Model(settings), settings.sensor_bearing_std
    for time, frame in groupby(rows, attrgetter("time")):
        views = []
        for (robot, position), seen in groupby(frame, attrgetter("robot", "position")):
            values = np.array([(row.azimuth, row.elevation, std, row.score) for row in seen])
            views.append(RayView(time, robot, position, 0.0, values, [""] * len(values)))
        rays = model.corrected(model.read([Shot("", n, view) for n, view in enumerate(views)])[1])
        seeds = np.argsort(-rays.score, kind="stable")
        if found := find_births(model, rays, seeds, _SEEN, lambda at, rays=rays: _missed(at, rays)):
            sure = (found.members * rays.score).max(axis=1) >= settings.association_sure_score
            yield time, found.place[sure & (found.log_odds > 0.0), :2]


def _missed(points: np.ndarray, rays: Detections) -> np.ndarray:
    return np.log1p(-_SEEN) * covering(points, rays).sum(axis=1)
