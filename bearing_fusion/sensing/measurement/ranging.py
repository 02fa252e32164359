"""Where one ray alone puts its target, by its range, its box's size or the floor."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from ...sets.matrices import Array
from ...sets.rows import Rows
from ...sets.stacks import apply, dot, inverse
from ...settings.settings import Settings
from ..ray import Ray
from .bodies import UNUSUAL_SHARE, Bodies
from .likelihood import fitted, lasting_noise, look, mixture
from .planes import BOTTOM
from .rays import Rays, rays_from


@dataclass
class Guesses(Rows):
    """Places with their priors: a mean, an information matrix, and that prior's log chance."""

    place: Array
    covariance: Array
    mean: Array
    information: Array
    chance: Array
    grounded: Array

    def refit(self, owners: Array, rays: Rays, *, robust: bool = True) -> None:
        prior = self.mean, self.information
        self.place, self.covariance = fitted(prior, self.place, owners, rays, robust=robust)

    def occam(self) -> Array:
        """Return the log of the prior's mass round the fit, by Laplace's approximation."""
        moves = self.place - self.mean
        volumes = np.linalg.slogdet(self.covariance @ self.information)[1]
        masses: Array = self.chance + 0.5 * (volumes - dot(moves, apply(self.information, moves)))
        return masses


def guesses_at(points: Array, rays: Rays, usual: Array, bodies: Bodies) -> Guesses:
    """Return guesses near these points on these rays, for targets of the `usual` height or not."""
    if bodies.height:
        heights = bodies.heights(usual)
        chances = np.where(usual, log(1.0 - UNUSUAL_SHARE), log(UNUSUAL_SHARE))
    else:
        # A target is then about as large as its box looks, and a bare ray's is a point.
        looks = rays.span * np.linalg.norm(points - rays.place, axis=1) + 1e-3
        heights, chances = np.column_stack((looks, looks)), np.zeros(len(points))
    means, covariances = bodies.prior(points, heights, grounded := bodies.stand_below(rays.place))
    return Guesses(means, covariances, means, inverse(covariances), chances, grounded)


def lone_guesses(rays: Rays, bodies: Bodies, settings: Settings) -> tuple[Guesses, Array]:
    """Return the ways to read each ray alone, and the ray of each.

    A box may be of a whole target of the usual height, of an unusual one, or of one whose legs
    are hidden.
    """
    boxed = np.flatnonzero(rays.span > 0.0) if bodies.height else np.zeros(0, dtype=int)
    chosen = np.concatenate((np.arange(len(rays)), boxed, boxed))
    own, rows = rays.take(chosen), np.arange(len(chosen))
    usual = (rows < len(rays)) | (rows >= len(rays) + len(boxed))
    points = own.place + _first_ranges(own, bodies, settings)[:, None] * own.direction
    guesses, given = guesses_at(points, own, usual, bodies), own.given.copy()
    if len(boxed):
        given[-len(boxed) :, BOTTOM] = False
    guesses.refit(rows, own.changed(given=given), robust=False)
    guesses.refit(rows, own)
    return guesses, chosen


def _first_ranges(rays: Rays, bodies: Bodies, settings: Settings) -> Array:
    ranges: Array = np.full(len(rays), settings.sensor_max_range)
    if bodies.floor:
        ranges = (rays.place[:, 2] - bodies.floor[0]) / np.maximum(
            0.5 * rays.span - rays.direction[:, 2], 1e-9
        )
    if bodies.height:
        ranges = np.where(rays.span > 0.0, bodies.height[0] / (rays.span + 1e-9), ranges)
    ranges = np.where(rays.range > 0.0, rays.range, ranges)
    ranges = np.clip(ranges, settings.sensor_min_range + 1e-3, settings.sensor_max_range)
    return ranges


def with_ranges(rays: Sequence[Ray], settings: Settings) -> list[Ray]:
    """Return the rays with the range that their boxes, `target.height` and `target.floor` give.

    This is for filters that keep no body's size. The rays must be sound, and still have their
    elevation and their sensor's z. The range's error lasts for as long as the target and the view
    stay the same. Where a box can be read in several ways, the standard deviation covers them all.
    """
    found = list(rays)
    if not (settings.target_height or settings.target_floor):
        return found
    if chosen := [index for index, ray in enumerate(found) if not ray.range]:
        with np.errstate(all="ignore"):
            ranges = _ranges([found[index] for index in chosen], settings)
        for index, (mean, variance) in zip(chosen, ranges.tolist(), strict=True):
            if mean > 0.0 and 0.0 < variance < mean**2:
                found[index] = found[index]._replace(range=mean, range_std=sqrt(variance))
    return found


def _ranges(given: Sequence[Ray], settings: Settings) -> Array:
    """Return the mean and the variance of each ray's range, or zeros."""
    bodies = Bodies(settings, sized=True)
    # A sensor that states no z is put where the floor gives no range.
    lowest = (*settings.target_floor, 0.0)[0]
    origins = np.array([(0.0, *ray.position, lowest)[:4] for ray in given])
    std = settings.sensor_bearing_std
    values = np.array([(ray.azimuth, ray.elevation, ray.std or std, 0.0, 0.0) for ray in given])
    boxes = np.array(
        [
            (*r.box[:4], *r.box.cut, *r.rotation) if r.box and r.rotation else (0.0,) * 12
            for r in given
        ]
    )
    rays = rays_from(
        origins, values, (boxes[:, :4], boxes[:, 4:8] > 0, boxes[:, 8:]), bodies, settings
    )
    rays.lasting[:] = settings.sensor_bias_std**2, settings.pose_position_std**2
    guesses, chosen = lone_guesses(rays, bodies, settings)
    own = rays.take(chosen)
    seen = look(own, guesses.place)
    noise = mixture(own, seen.residuals, seen.noise + lasting_noise(own, seen.ranges), seen.ranges)
    weights = noise.densities(seen.residuals[..., None]).prod(axis=(1, 2)) * np.exp(guesses.occam())
    ranges = dot(seen.offsets, own.direction)
    variances = dot(own.direction, apply(guesses.covariance[:, :3, :3], own.direction))
    total, first, second = (
        np.bincount(chosen, weights * each) for each in (1.0, ranges, ranges**2 + variances)
    )
    moments = np.column_stack((first / total, second / total - (first / total) ** 2))
    return np.where(rays.ranging[:, None], moments, 0.0)
