"""How likely a ray is, given a place, and what it says of that place."""

from math import lgamma, log, pi
from typing import NamedTuple

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot, inverse
from .planes import RANGE, WIDTH
from .rays import Rays

# Misses follow Student's t with so many degrees of freedom: 1 in 33 lies past three deviations.
TAILS = 5.0
# A plane that is astray lies inside the body, by this share of its height, give or take as much.
_HIDDEN = 0.25


def student(squares: Array, determinants: Array, size: int) -> Array:
    """Return the log density of Student's t, from squared distances and the scale's determinant."""
    half = 0.5 * (TAILS + size)
    peak = lgamma(half) - lgamma(0.5 * TAILS) - 0.5 * size * log(TAILS * pi)
    densities: Array = peak - 0.5 * np.log(determinants) - half * np.log1p(squares / TAILS)
    return densities


PEAK = float(np.exp(student(np.zeros(1), np.ones(1), 1))[0])


def falloff(squares: Array) -> Array:
    """Return Student's density over its peak. The power is that of TAILS."""
    spread = 1.0 + squares / TAILS
    ratios: Array = 1.0 / (spread * spread * spread)
    return ratios


class Mixture(NamedTuple):
    """A miss has the density `peak` * falloff(min(miss, `ceiling`)² / `variance`) + `floor`.

    That of a plane which is cut, or not given, is 1 where the plane says nothing.
    """

    variance: Array
    ceiling: Array
    peak: Array
    floor: Array

    def densities(self, misses: Array) -> Array:
        """`misses` has a last axis of alternatives."""
        squares = np.minimum(misses, self.ceiling[..., None]) ** 2 / self.variance[..., None]
        densities: Array = self.peak[..., None] * falloff(squares) + self.floor[..., None]
        return densities

    def trust(self, misses: Array) -> Array:
        """Return the weights of iteratively reweighted least squares, about 1 for a small miss.

        A plane that is more likely astray gets none. It stays so for many views, and the least
        weight would add up.
        """
        squares = misses**2 / self.variance
        sound = (self.peak * falloff(squares) > self.floor) & (misses < self.ceiling)
        weights: Array = sound * (TAILS + 1.0) / (TAILS + squares)
        return weights


def mixture(rays: Rays, misses: Array, variances: Array, ranges: Array) -> Mixture:
    """Return the density of each ray's misses, for a target at these ranges."""
    scales = np.empty(misses.shape)
    scales[:] = (_HIDDEN * rays.span * ranges + 1e-9)[:, None]
    centres = scales.copy()
    scales[:, RANGE], centres[:, RANGE] = 0.5 * ranges, 0.0
    wide = PEAK * falloff(((misses - centres) / scales) ** 2) / scales
    whole = rays.given & ~rays.cut
    peak = np.where(whole, (1.0 - rays.astray) * PEAK / np.sqrt(variances), rays.given)
    floor = np.where(whole, rays.astray * wide, np.where(rays.given, rays.astray**2, 1.0))
    return Mixture(variances, np.where(rays.cut, 0.0, np.inf), peak, floor)


class Seen(NamedTuple):
    """For each ray and its target: the misses, their noise, the offset and the range."""

    misses: Array
    noise: Array
    offsets: Array
    ranges: Array


def look(rays: Rays, places: Array) -> Seen:
    size = rays.place.shape[1]
    relative = places.copy()
    relative[:, :size] -= rays.place
    misses, offsets = apply(rays.slopes, relative), relative[:, :size]
    misses[:, RANGE] -= rays.range
    ranges = np.sqrt(dot(offsets, offsets)) + 1e-9
    return Seen(misses, rays.angular * ranges[:, None] ** 2 + rays.linear, offsets, ranges)


def lasting_noise(rays: Rays, ranges: Array) -> Array:
    """Return the variance that the sensor's uncorrected errors add to each miss but a width's."""
    across = rays.lasting[:, :1] * ranges[:, None] ** 2 + rays.lasting[:, 1:]
    variances: Array = across * (np.arange(rays.given.shape[1]) != WIDTH)
    return variances


def jacobians(rays: Rays, seen: Seen) -> Array:
    """Return the misses' slopes as those of angles.

    The measured planes are noisy and cross at the sensor, so their own slopes would pull the
    target there.
    """
    slopes, size = rays.slopes.copy(), rays.place.shape[1]
    outwards = seen.offsets / seen.ranges[:, None] ** 2
    slopes[:, 1:, :size] -= seen.misses[:, 1:, None] * outwards[:, None]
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
        weights = mixture(rays, seen.misses, noise, seen.ranges).trust(seen.misses) / noise
    else:
        weights = (rays.given & ~rays.cut) / noise
    slopes = jacobians(rays, seen) if robust else rays.slopes
    both = np.concatenate((slopes, seen.misses[..., None]), axis=2)
    said = sums((slopes * weights[..., None]).swapaxes(1, 2) @ both, owners, len(places))
    covariances = inverse(prior[1] + said[..., :-1])
    return places + apply(
        covariances, apply(prior[1], prior[0] - places) - said[..., -1]
    ), covariances
