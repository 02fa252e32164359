"""How likely a ray is, given a place, and what it says of that place."""

from math import lgamma, log, pi
from typing import NamedTuple

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot, inverse
from .planes import RANGE, WIDTH
from .rays import Rays

# Of Student's t, which residuals follow: 1 in 33 lies past three deviations.
DEGREES_OF_FREEDOM = 5.0
# An outlying plane lies inside the body, by this share of its height, give or take as much.
HIDDEN_SHARE = 0.25


def student(squares: Array, determinants: Array, size: int) -> Array:
    """Return the log density of Student's t, from squared distances and the scale's determinant."""
    half = 0.5 * (DEGREES_OF_FREEDOM + size)
    peak = (
        lgamma(half) - lgamma(0.5 * DEGREES_OF_FREEDOM) - 0.5 * size * log(DEGREES_OF_FREEDOM * pi)
    )
    densities: Array = (
        peak - 0.5 * np.log(determinants) - half * np.log1p(squares / DEGREES_OF_FREEDOM)
    )
    return densities


PEAK = float(np.exp(student(np.zeros(1), np.ones(1), 1))[0])


def falloff(squares: Array) -> Array:
    """Return Student's density over its peak. The power is that of DEGREES_OF_FREEDOM."""
    spread = 1.0 + squares / DEGREES_OF_FREEDOM
    ratios: Array = 1.0 / (spread * spread * spread)
    return ratios


class Mixture(NamedTuple):
    """A residual r has the density `peak` * falloff(min(r, `ceiling`)² / `variance`) + `floor`.

    That of a plane which is cut, or not given, is 1 where the plane says nothing.
    """

    variance: Array
    ceiling: Array
    peak: Array
    floor: Array

    def densities(self, residuals: Array) -> Array:
        """`residuals` has a last axis of alternatives."""
        squares = np.minimum(residuals, self.ceiling[..., None]) ** 2 / self.variance[..., None]
        densities: Array = self.peak[..., None] * falloff(squares) + self.floor[..., None]
        return densities

    def robust_weights(self, residuals: Array) -> Array:
        """Return the weights of iteratively reweighted least squares, about 1 for a small residual.

        A plane that is more likely an outlier gets none. It stays so for many views, and the least
        weight would add up.
        """
        squares = residuals**2 / self.variance
        sound = (self.peak * falloff(squares) > self.floor) & (residuals < self.ceiling)
        weights: Array = sound * (DEGREES_OF_FREEDOM + 1.0) / (DEGREES_OF_FREEDOM + squares)
        return weights


def mixture(rays: Rays, residuals: Array, variances: Array, ranges: Array) -> Mixture:
    """Return the density of each ray's residuals, for a target at these ranges."""
    scales = np.empty(residuals.shape)
    scales[:] = (HIDDEN_SHARE * rays.span * ranges + 1e-9)[:, None]
    centres = scales.copy()
    scales[:, RANGE], centres[:, RANGE] = 0.5 * ranges, 0.0
    wide = PEAK * falloff(((residuals - centres) / scales) ** 2) / scales
    whole = rays.given & ~rays.cut
    peak = np.where(whole, (1.0 - rays.outlier_share) * PEAK / np.sqrt(variances), rays.given)
    floor = np.where(
        whole, rays.outlier_share * wide, np.where(rays.given, rays.outlier_share**2, 1.0)
    )
    return Mixture(variances, np.where(rays.cut, 0.0, np.inf), peak, floor)


class Seen(NamedTuple):
    """For each ray and its target: the residuals, their noise, the offset and the range."""

    residuals: Array
    noise: Array
    offsets: Array
    ranges: Array


def look(rays: Rays, places: Array) -> Seen:
    size = rays.place.shape[1]
    relative = places.copy()
    relative[:, :size] -= rays.place
    residuals, offsets = apply(rays.slopes, relative), relative[:, :size]
    residuals[:, RANGE] -= rays.range
    ranges = np.sqrt(dot(offsets, offsets)) + 1e-9
    return Seen(residuals, rays.angular * ranges[:, None] ** 2 + rays.linear, offsets, ranges)


def lasting_noise(rays: Rays, ranges: Array) -> Array:
    """Return the variance that uncorrected errors add to each residual but a width's."""
    across = rays.lasting[:, :1] * ranges[:, None] ** 2 + rays.lasting[:, 1:]
    variances: Array = across * (np.arange(rays.given.shape[1]) != WIDTH)
    return variances


def jacobians(rays: Rays, seen: Seen) -> Array:
    """Return the residuals' slopes as those of angles.

    The measured planes are noisy and cross at the sensor, so their own slopes would pull the
    target there.
    """
    slopes, size = rays.slopes.copy(), rays.place.shape[1]
    outwards = seen.offsets / seen.ranges[:, None] ** 2
    slopes[:, 1:, :size] -= seen.residuals[:, 1:, None] * outwards[:, None]
    return slopes


def sums(values: Array, owners: Array, count: int) -> Array:
    """Add up the values of each of `count` owners, which are in rising order."""
    totals = np.zeros((count, *values.shape[1:]))
    if len(owners):
        starts = np.flatnonzero(np.concatenate(([True], owners[1:] != owners[:-1])))
        totals[owners[starts]] = np.add.reduceat(values, starts)
    return totals


def fitted(
    prior: tuple[Array, Array], places: Array, owners: Array, rays: Rays, *, robust: bool = True
) -> tuple[Array, Array]:
    """Return the places after one Gauss-Newton step on their rays, and their covariances.

    `prior` has their means and information matrices. `owners` has each ray's row, sorted.
    """
    seen = look(rays, places[owners])
    noise = seen.noise + lasting_noise(rays, seen.ranges)
    if robust:
        weights = (
            mixture(rays, seen.residuals, noise, seen.ranges).robust_weights(seen.residuals) / noise
        )
    else:
        weights = (rays.given & ~rays.cut) / noise
    slopes = jacobians(rays, seen) if robust else rays.slopes
    both = np.concatenate((slopes, seen.residuals[..., None]), axis=2)
    said = sums((slopes * weights[..., None]).swapaxes(1, 2) @ both, owners, len(places))
    covariances = inverse(prior[1] + said[..., :-1])
    pulls = apply(prior[1], prior[0] - places) - said[..., -1]
    return places + apply(covariances, pulls), covariances
