"""Stone Soup's EKF and Chernoff updater behind the Estimator's methods, for comparison."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing, CartesianToElevationBearing
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel as Combined
from stonesoup.models.transition.linear import ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.angle import Bearing, Elevation
from stonesoup.types.detection import Detection, GaussianDetection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.types.state import GaussianState
from stonesoup.updater.chernoff import ChernoffUpdater
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from bearing_fusion import Estimate, Estimator, Outcome, Settings, bearing_ellipse
from bearing_fusion.outcome import FUSED

_EPOCH = datetime(2000, 1, 1)


class PlanarBearing(Cartesian2DToBearing):
    """Stone Soup would differentiate numerically, which is several times slower."""

    def jacobian(self, state: Any, **_: Any) -> Any:
        (first, second), vector = self.mapping, state.state_vector
        x = vector[first, 0] - self.translation_offset[0, 0]
        y = vector[second, 0] - self.translation_offset[1, 0]
        row = np.zeros((1, self.ndim_state))
        row[0, first], row[0, second] = -y / (x * x + y * y), x / (x * x + y * y)
        return row


def bearing_model(position: Any, std: float, states: int) -> Any:
    size = len(position)
    kind = PlanarBearing if size == 2 else CartesianToElevationBearing
    return kind(
        ndim_state=states,
        mapping=tuple(range(0, states, states // size)),
        noise_covar=std**2 * np.eye(size - 1),
        translation_offset=np.reshape(position, (size, 1)),
    )


def chernoff_updater(states: int) -> ChernoffUpdater:
    model = LinearGaussian(states, tuple(range(states)), np.eye(states))
    return ChernoffUpdater(measurement_model=model, omega=0.5)


def peer_detection(mean: Any, covariance: Any, timestamp: datetime | None = None) -> Any:
    return GaussianDetection(mean, covariance, timestamp=timestamp)


class StoneSoupEstimator(Estimator):
    """It starts from the prior or the first measurement ellipse, and gates nothing."""

    def __init__(self, settings: Settings, source_id: str, *, instance: int = 0) -> None:
        super().__init__(settings, source_id, instance=instance)
        size = settings.dimension
        self._size = states = size * (2 if settings.moving else 1)
        # Stone Soup orders a state x, vx, y, vy.
        self._order = np.arange(states).reshape(size, -1).T.ravel()
        self._ekf, self._chernoff = ExtendedKalmanUpdater(), chernoff_updater(states)
        model = Combined([ConstantVelocity(settings.motion_acceleration_noise)] * size)
        self._predictor = KalmanPredictor(model)
        self._states: dict[str, Any] = {}
        self._heard: dict[tuple[str, str], tuple[float, ...]] = {}
        if settings.prior_center:
            prior = settings.prior_std**2 * np.eye(size)
            self._begin(settings.primary_target, 0.0, settings.prior_center, prior)

    def add_bearing(
        self, time: float, position: Any, azimuth: float, elevation: float = 0.0, **options: Any
    ) -> Outcome:
        settings, target = self.settings, options["target"]
        position, std = position[: settings.dimension], settings.sensor_bearing_std
        if target not in self._states:
            ranges = {
                "min_range": settings.sensor_min_range,
                "max_range": settings.sensor_max_range,
            }
            angles = (azimuth, elevation)[: len(position) - 1]
            first = bearing_ellipse(position, angles, std=std, **ranges)
            self._begin(target, time, first.center, first.shape)
            return FUSED
        measured = [Elevation(elevation), Bearing(azimuth)][3 - len(position) :]
        state = self._at(self._states[target], time)
        model = bearing_model(position, std, self._size)
        detection = Detection(measured, timestamp=state.timestamp, measurement_model=model)
        self._keep(target, self._ekf.update(SingleHypothesis(state, detection)))
        return FUSED

    def add_bearings(self, rays: Any) -> list[Outcome]:
        return [self.add_bearing(*ray[:4], target=ray.target or "target") for ray in rays]

    def add_peers(self, estimates: Any, now: float) -> list[Outcome]:
        return [self.add_peer(estimate, now) for estimate in estimates]

    def add_peer(self, estimate: Estimate, now: float | None = None) -> Outcome:
        target, back = estimate.target_id, np.argsort(self._order)
        if self._heard.get(estimate[:2]) == estimate.state:
            return FUSED
        self._heard[estimate.source_id, target] = estimate.state
        covariance = np.reshape(estimate.covariance, (self._size, -1))[np.ix_(back, back)]
        peer = GaussianState(np.array(estimate.state)[back], covariance, _date(estimate.time))
        peer = self._at(peer, now)
        if target in self._states:
            detection = peer_detection(peer.state_vector, peer.covar, peer.timestamp)
            own = self._at(self._states[target], now)
            peer = self._chernoff.update(SingleHypothesis(own, detection))
        self._keep(target, peer)
        return FUSED

    def estimate(self, target: str = "target", time: float | None = None) -> Estimate | None:
        if target not in self._states:
            return None
        state, order = self._at(self._states[target], time), self._order
        mean = tuple(np.asarray(state.state_vector, dtype=float).ravel()[order])
        covariance = tuple(np.asarray(state.covar, dtype=float)[np.ix_(order, order)].ravel())
        return Estimate(self.source_id, target, time, self.settings.dimension, mean, covariance)

    def estimates(self, now: float) -> list[Estimate]:
        return [self.estimate(target, now) for target in self._states]

    broadcast = estimates

    def _begin(self, target: str, time: float, center: Any, shape: Any) -> None:
        places = self._order[: len(shape)]
        mean = np.zeros(self._size)
        covariance = (self.settings.motion_max_speed / 2) ** 2 * np.eye(self._size)
        mean[places], covariance[np.ix_(places, places)] = center, shape
        self._states[target] = GaussianState(mean, covariance, _date(time))

    def _keep(self, target: str, state: Any) -> None:
        covariance = (state.covar + state.covar.T) / 2
        self._states[target] = GaussianState(state.state_vector, covariance, state.timestamp)

    def _at(self, state: Any, time: float) -> Any:
        if self.settings.moving and _date(time) > state.timestamp:
            return self._predictor.predict(state, timestamp=_date(time))
        return GaussianStatePrediction(state.state_vector, state.covar, timestamp=_date(time))


def _date(time: float) -> datetime:
    return _EPOCH + timedelta(seconds=float(time))
