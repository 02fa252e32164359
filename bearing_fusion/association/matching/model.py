"""Asks the measurement model on behalf of matching, with the sensors' errors taken out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...calibration.correction import Correction
from ...calibration.filter import BLOCK, DELAY, MOST_CALIBRATED, SCALE, Calibration, displacements
from ...calibration.noise import Noise
from ...calibration.stations import Pose, Stations
from ...estimation.constants import DOUBTFUL, FAR_NOISIER
from ...sensing.measurement.bodies import Bodies
from ...sensing.measurement.likelihood import (
    PEAK,
    Seen,
    falloff,
    jacobians,
    lasting_noise,
    look,
    sums,
)
from ...sensing.measurement.planes import ASPECT, BOTTOM, RANGE, SIDE, TOP
from ...sensing.measurement.rays import LOCATED
from ...sets.matrices import Array
from ...sets.stacks import apply, outer
from ...settings.settings import Settings
from ..constants import CUT, FEET, GATE_SHARE, LEARNING_REACH, MOST_SENSORS, PARALLAX, WINDOW
from .rays import Detections, Shot, along, detections_of, may_match, spatial, views_of

IMPOSSIBLE = -1e9
# The states of the calibration that all sensors share.
BLUNTNESS, MEAN_HEIGHT = range(2)


class Linearised(NamedTuple):
    """For each ray and its track: the residuals, and their slopes by the state and by the errors.

    The latter include what the errors have already done to the track. They are many, so they are
    only those of the `planes` that the rays give.
    """

    seen: Seen
    slopes: Array
    sensitivity: Array
    planes: slice = slice(None)


class Model:
    """A state is a place of `width` values and then, if targets move, a velocity."""

    def __init__(self, settings: Settings) -> None:
        self.size = size = settings.dimension
        upright = bool(settings.target_height or settings.target_floor)
        self.bodies = Bodies(settings, sized=upright and size == 3)
        self.width = self.bodies.width
        self.states = self.width + size * settings.moving
        # Whether targets keep their height.
        self.steady = size == 3 and (settings.association_steady_height or bool(self.bodies.floor))
        # Which states are published.
        self.kinematic = np.r_[:size, self.width : self.states]
        self.low, self.high = np.full(size, -np.inf), np.full(size, np.inf)
        if region := settings.association_region:
            self.low[:2], self.high[:2] = region[:2], region[2:]
        if heights := settings.association_height:
            self.low[2], self.high[2] = heights
        # In the plane any two rays cross.
        self.viewpoints_needed = 3 if size == 2 else 2
        # The mean height of the people at hand is as uncertain as half of one person's.
        shared = (FEET[1], 0.5 * (self.bodies.height or (0.0, 0.0))[1])
        self.calibration = Calibration(settings, shared if self.bodies.sized else ())
        self.noise = Noise(MOST_SENSORS, 5 if self.bodies.sized else size)
        self._names: dict[int, tuple[str, str]] = {}
        self._stated = np.full(MOST_SENSORS, settings.sensor_bearing_std**2)
        # The variance of each slot's last stated range, as a share of its square, and its time.
        self._ranging, self._ranged_at = np.zeros((2, MOST_SENSORS))
        self._views = 0

    @property
    def settings(self) -> Settings:
        return self.calibration.settings

    def renewed(self, shots: Sequence[Shot]) -> set[int]:
        """Return the slots that have passed to other sensors."""
        names = {slot: (source, view.sensor) for source, slot, view in shots}
        return {slot for slot, name in names.items() if self._names.get(slot, name) != name}

    def forget(self, slot: int) -> None:
        self.noise.clear(slot)
        self._ranging[slot] = 0.0

    def read(self, shots: Sequence[Shot]) -> tuple[Stations, Detections]:
        """Return the views' stations and rays, as they were stated."""
        poses = []
        for source, slot, view in shots:
            name = self._names[slot] = source, view.sensor
            poses.append(
                Pose(slot, name, view.time, view.position, view.rotation, view.position_std)
            )
        stations, views = self.calibration.note(poses), [shot.view for shot in shots]
        rays = detections_of(views, stations, self._views, self.bodies, self.settings)
        self._views += len(views)
        self._stated[rays.slot] = rays.angular[:, SIDE]
        if (ranged := rays.range > 0.0).any():
            slots, shares = rays.slot[ranged], rays.linear[ranged, RANGE] / rays.range[ranged] ** 2
            self._ranging[slots], self._ranged_at[slots] = np.fmin(shares, 1.0), rays.time[ranged]
        if self.settings.moving:
            self._ranging *= (
                self._ranged_at > stations.time.max() - self.settings.association_memory
            )
        return stations, rays

    def corrected(self, rays: Detections) -> Detections:
        """Return stated rays with what is known of their sensors put in."""
        size, calibration = self.size, self.calibration
        starts, view_of = views_of(rays)
        stations = rays.stations().take(starts)
        turns, places, times, stretch = (each[view_of] for each in calibration.corrected(stations))
        shares = np.where(stations.slot < calibration.blocks, GATE_SHARE, 1.0)
        turns, slopes = turns[:, :size, :size], rays.slopes.copy()
        slopes[..., :size] = slopes[..., :size] @ turns.swapaxes(1, 2)
        if self.bodies.sized:
            slopes[:, BOTTOM, -1] += (FEET[0] + calibration.state[BLUNTNESS]) * rays.bulge
        factors = self.noise.factors[rays.slot]
        return rays.changed(
            slopes=slopes,
            direction=apply(turns, rays.direction),
            place=places[:, :size],
            time=times if self.settings.moving else rays.time,
            range=rays.range * stretch,
            angular=rays.angular * factors,
            linear=rays.linear * np.clip(factors, LEARNING_REACH**-2, LEARNING_REACH**2),
            lasting=(calibration.lasting(stations) * shares[:, None])[view_of],
        )

    def corrections(self) -> list[Correction]:
        return self.calibration.corrections(np.sqrt(self._stated * self.noise.factors[:, SIDE]))

    def range_variance(self) -> float:
        """Return the mean variance of the sensors' stated ranges, as a share of their squares."""
        return float(self._ranging.sum() / max(np.count_nonzero(self._ranging), 1))

    def noisiest(self) -> list[int]:
        """Return the slots whose noise has come out far above the stated one."""
        slots: list[int] = np.flatnonzero(self.noise.factors[:, SIDE] > FAR_NOISIER**2).tolist()
        return slots

    def calibrates_all(self) -> bool:
        return len(self._names) <= MOST_CALIBRATED

    def name_of(self, slot: int) -> tuple[str, str]:
        return self._names[slot]

    def bearing_std(self) -> float:
        """Return the usual noise (rad) of the sensors that have been heard."""
        variances = (self._stated * self.noise.factors[:, SIDE])[: max(len(self._names), 1)]
        return float(np.exp(0.5 * np.log(variances).mean()))

    def seen(self, rays: Detections, states: Array, time: float) -> tuple[Seen, Array]:
        """Return these rays' residuals at their tracks' states for `time`, and their Jacobians."""
        size, places, ages = self.size, states[:, : self.width].copy(), rays.time - time
        if not self.settings.moving:
            return (seen := look(rays, places)), jacobians(rays, seen)
        places[:, :size] += ages[:, None] * states[:, self.width :]
        slopes = jacobians(rays, seen := look(rays, places))
        return seen, np.concatenate((slopes, ages[:, None, None] * slopes[..., :size]), axis=2)

    def linearised(
        self,
        rays: Detections,
        owners: Array,
        states: tuple[Array, Array],
        sensitivity: Array,
        time: float,
    ) -> Linearised:
        """`states` has where the tracks are likely to be, and where their `sensitivity` holds."""
        size, calibration, (likely, before) = self.size, self.calibration, states
        seen, slopes = self.seen(rays, likely[owners], time)
        offsets = spatial(seen.offsets - (likely - before)[owners, :size])
        own = slopes[..., :size] @ displacements(rays.stations(), offsets, 0.0 * offsets)[:, :size]
        own[:, RANGE, SCALE] = -rays.range
        boxed = rays.span.any()
        planes = slice(RANGE if rays.range.any() else SIDE, None if boxed else size)
        own, used = own[:, planes], slopes[:, planes]
        total, known = used @ sensitivity[owners], rays.slot < calibration.blocks
        columns = calibration.first + BLOCK * rays.slot[known, None] + np.arange(BLOCK)
        total.swapaxes(1, 2)[known.nonzero()[0][:, None], columns] += own[known].swapaxes(1, 2)
        if boxed:
            total[:, BOTTOM - planes.start, BLUNTNESS] += (
                rays.bulge * likely[owners, self.width - 1]
            )
        if self.settings.moving:
            # A delay that all of a target's rays share only moves it along its path, so only the
            # differences count. Or else each change of its velocity would seem to show the rest.
            late = (rays.slot[:, None] == np.arange(calibration.blocks)).astype(float)
            late -= sums(late, owners, len(before))[owners] / np.bincount(owners)[owners, None]
            closing = apply(used[..., :size], before[owners, self.width :])
            total[..., calibration.first + DELAY :: BLOCK] -= outer(closing, late)
        if not known.all():
            seen = seen._replace(
                noise=seen.noise + lasting_noise(rays, seen.ranges) * ~known[:, None]
            )
        return Linearised(seen, slopes, total, planes)

    def turned(self, sensitivity: Array, changes: Array, axes: Array) -> Array:
        """Return the sensitivities of states that have changed, as an invariant filter would.

        A turn of all sensors turns the changed state. Left out, each change would seem to show it.
        """
        calibration, count = self.calibration, len(changes)
        blocks = sensitivity[..., calibration.first :].reshape(
            count, self.states, calibration.blocks, BLOCK
        )
        shares = 0.5 * (blocks[:, 0, :, -3] + blocks[:, 1, :, -2])
        yaws = np.zeros((calibration.blocks, BLOCK))
        yaws[:, :3], yaws[:, -1] = axes[: len(yaws), 2], 1.0
        swings = np.zeros(changes.shape)
        for x in (0, self.width):
            swings[:, x], swings[:, x + 1] = -changes[:, x + 1], changes[:, x]
        sensitivity[..., calibration.first :] += outer(
            swings, (shares[..., None] * yaws).reshape(count, calibration.blocks * BLOCK)
        )
        return sensitivity

    def fits(
        self,
        places: Array,
        covariances: Array,
        kinds: Array,
        rays: Detections,
        drift: tuple[Array, Array] | None = None,
    ) -> Array:
        """Return for each place and ray log(density of the ray if it is the place's / if clutter).

        A box's bottom and width are left out, for speed. `drift` has the places' velocities, and
        the time from the places to each ray.
        """
        size, levels = self.size, rays.levels()
        ranges = along(places[:, :size], rays.direction, rays.place)
        flat, squares = covariances.reshape(len(places), self.width**2), ranges**2
        ratios = rays.weight / rays.clutter
        for plane in range(0 if rays.range.any() else 1, size):
            slopes, outlier_share = rays.slopes[:, plane], rays.outlier_share[:, plane]
            residuals = places @ slopes.T - levels[:, plane]
            if drift:
                residuals += drift[0] @ slopes[:, :size].T * drift[1]
            variances = flat @ outer(slopes, slopes).reshape(-1, self.width**2).T
            variances += (rays.angular[:, plane] + rays.lasting[:, 0]) * squares
            variances += rays.linear[:, plane] + rays.lasting[:, 1]
            ratio = (
                PEAK * falloff(residuals**2 / variances) * np.sqrt(squares / variances)
                + outlier_share
            )
            whole = rays.given[:, plane] & ~rays.cut[:, plane]
            ratios = ratios * (ratio if whole.all() else np.where(whole, ratio, 1.0))
        possible = self.in_range(ranges) & may_match(kinds[:, None], rays.kind) & (ratios > 0.0)
        return np.where(possible, np.log(ratios), IMPOSSIBLE)

    def clutter_volume(self, rays: Detections, ranges: Array) -> Array:
        """Return one over the density that the residuals of each ray would have, as clutter."""
        rooms = np.empty(rays.given.shape)
        rooms[:], rooms[:, RANGE] = ranges[:, None], 0.5 * ranges
        if self.bodies.sized:
            # A false box's bottom is uncertain by half its height, and its width by all of that.
            heights = np.maximum(rays.span * ranges, (*self.bodies.height, 0.0)[0])
            rooms[:, BOTTOM:] = heights[:, None] * (0.5, ASPECT)
            rooms[rays.cut] = 1.0 / CUT
            rooms[rays.cut[:, TOP], TOP] *= 2.0 * WINDOW[1]
        rooms[~rays.given] = 1.0
        room: Array = rooms.prod(axis=1) * rays.weight / rays.clutter
        return room

    def in_range(self, ranges: Array) -> Array:
        inside: Array = ranges > self.settings.sensor_min_range
        return inside & (ranges < self.settings.sensor_max_range * (1.0 + LOCATED))

    def allows(self, places: Array, covariances: Array, deviations: float = 1.0) -> Array:
        """Tell which places are in the region and the height range, give or take their errors."""
        if not (self.settings.association_region or self.settings.association_height):
            return np.ones(len(places), dtype=bool)
        points, variances = places[:, : self.size], covariances.diagonal(0, 1, 2)[:, : self.size]
        slack = deviations * np.sqrt(np.abs(variances))
        return np.asarray(
            ((points + slack >= self.low) & (points - slack <= self.high)).all(axis=1)
        )

    def rules_out(self, places: Array, covariances: Array) -> Array:
        return ~self.allows(places, covariances, DOUBTFUL)

    def window_space(self, ranges: Array, flat: Array | bool) -> Array:
        """Return the space that a window spans at these ranges, or where `flat` the area."""
        areas: Array = 2.0 * WINDOW[0] * ranges**2
        if self.size == 2:
            return areas
        heights = np.minimum(2.0 * WINDOW[1] * ranges, self.high[2] - self.low[2])
        return np.where(flat, areas, areas * heights)


def viewpoints(offsets: Array) -> int:
    """Return how many of these offsets from a point lie on lines that are clearly apart."""
    count, directions = 0, offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    while len(directions):
        directions = directions[np.abs(directions @ directions[0]) < np.cos(PARALLAX)]
        count += 1
    return count
