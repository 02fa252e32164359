"""A static target's estimate: a convex combination of the own rays, the last estimate and peers."""

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot, identity, inverse, outer, symmetric, trace
from ...settings.settings import Settings
from ..constants import (
    DISAGREEMENT_GAIN,
    LAG,
    LARGEST_SHARE,
    LEAST_OWN_WEIGHT,
    LINEAR_REACH,
    MOST_STEPS,
    SETTLED_MOVE,
    SETTLED_STEP,
)
from .averaging import Terms
from .fit import errors_of, linearise, range_term
from .rays import COUNT, SHARED
from .tracks import TrackArrays


def refit(a: TrackArrays, rows: Array, fresh: Array, live: Array, settings: Settings) -> None:
    """Update the estimates, with the `fresh` ones among the estimates of the `live` peers."""
    weight, terms = _shares(a, rows, fresh, live)
    totals, going = _step(a, rows, weight, terms, settings)
    for _ in range(MOST_STEPS):
        if not going.any():
            break
        totals[going], going[going] = _step(
            a, rows[going], weight[going], terms.take(going), settings
        )
    given = a.given[rows]
    a.given[rows] = np.maximum(totals, given + weight * (totals - given))
    a.rays[rows, :, SHARED] = a.rays[rows, :, COUNT]


def _shares(a: TrackArrays, rows: Array, fresh: Array, live: Array) -> tuple[Array, Terms]:
    """Return the weight of the own rays, and the other terms."""
    peers, spoken, borrowed = live.sum(axis=1), fresh.sum(axis=1), a.borrowed[rows]
    heard = np.where(peers > 0, np.minimum(spoken / peers, 1.0), 1.0)
    # Once nobody has news, the fleet's average needs only to spread, and ages faster.
    age = a.exchanges[rows]
    age = (age + heard * np.where(a.news[rows], 1.0, 1.0 + 0.5 * age / LAG)) * borrowed
    a.exchanges[rows], a.news[rows] = np.minimum(age, LAG / LEAST_OWN_WEIGHT), False
    # A peer that does not hear us gives nothing of ours back, and we must not fade out.
    lacking = (a.covariance[rows] * a.information[rows]).sum(axis=(1, 2)) / (a.size - 1)
    least = np.fmax(0.5 - 0.5 * (peers + 2.0) / lacking, LEAST_OWN_WEIGHT)
    own = np.where(borrowed, np.maximum(LAG / (age + LAG), least) * heard, 1.0)
    own *= (a.rays[rows, 0, COUNT] > 0.0) | (a.prior[rows, 0, 0] > 0.0)
    share = np.where(
        peers == 1, 0.5, np.minimum(1.0 / (np.maximum(peers, spoken) + 1), LARGEST_SHARE)
    )
    shares, rest = fresh * (share * (1.0 - own))[:, None], (1.0 - spoken * share) * (1.0 - own)
    # A peer that has gone silent keeps a say as large as that of our own rays.
    gone = a.peer_agreed[rows] & ~live
    own /= 1.0 + gone.sum(axis=1)
    return own, Terms.of(rest, a.held(rows), shares + gone * own[:, None], a.held(rows, "peer_"))


def _step(
    a: TrackArrays, rows: Array, weight: Array, terms: Terms, settings: Settings
) -> tuple[Array, Array]:
    """Do one Gauss-Newton step. Return the own information's trace, and which need another."""
    points, rays, eye = a.point[rows], a.rays[rows], identity(a.size)
    own = linearise(rays, points, errors_of(a, rows), settings)
    ranges, aim, seeing = own.seen.ranges[:, 0], own.seen.towards[:, 0], rays[:, 0, COUNT] > 0.0
    totals, ours, alone = trace(own.information), own.information[:, 0], seeing & ~a.borrowed[rows]

    # New bearings go in whole, as a Kalman update. So does what older ones have gained.
    rest, held = terms.shares.sum(axis=1), np.fmin(a.given[rows] / totals[:, 1], 1.0)
    mix = np.column_stack((weight + rest, -rest * held))
    information, pull = terms.quadratic(points)
    information += (mix[..., None, None] * own.information).sum(axis=1)
    pull += (mix[..., None] * own.pull).sum(axis=1)
    along, outwards = range_term(ranges, settings)
    prior = weight[:, None, None] * a.prior[rows]
    information += prior + (weight * seeing * along)[:, None, None] * outer(aim, aim)
    pull += (
        apply(prior, a.prior_center[rows] - points) + (weight * seeing * outwards)[:, None] * aim
    )
    covariance = inverse(information)
    step = apply(covariance, pull)

    # The point follows the estimate along the own rays, but stays on them.
    loose = (LINEAR_REACH * ranges)[:, None, None] ** -2.0 * eye
    offset = apply(inverse(ours + loose), own.pull[:, 0] - apply(ours, step)) * ~alone[:, None]
    move = step + offset
    # Bearings are linear in inverse range, so a long step inwards would overshoot.
    inwards = np.maximum(-dot(move, aim) / ranges, 0.0) * seeing
    move /= np.where(alone, 1.0 + inwards, np.where(inwards < 1.0, 1.0, 2.0 * inwards))[:, None]
    # A ray turns about its sensor as its point moves across, and so must its ellipse.
    outwards = dot(move, aim)[:, None]
    turn = outer(move - aim * outwards, aim * seeing[:, None] / (ranges[:, None] + outwards))
    back, forth = eye - turn, eye + turn * alone[:, None, None]
    a.point[rows], a.information[rows] = points + move, back.swapaxes(1, 2) @ ours @ back
    a.state[rows] = centers = points + np.where(alone[:, None], move, step)
    a.covariance[rows] = symmetric(forth @ covariance @ forth.swapaxes(1, 2))
    a.bias[rows] = bias = own.bias - apply(own.bias_slope, move)
    a.lean[rows] = bias + apply(own.seen.axes[:, 0], offset) / ranges[:, None]

    (apart, widening), off = terms.disagreement(centers), np.abs(dot(offset, apply(ours, offset)))
    a.widening[rows] = widening + weight * (
        own.boost - 1.0 + DISAGREEMENT_GAIN * off / (a.size - 1)
    )
    a.note_shrink(rows, apart + weight * off)
    going = seeing & (dot(move, apply(information, move)) > SETTLED_STEP**2)
    return totals[:, 0], going & (dot(move, move) > (SETTLED_MOVE * ranges) ** 2)
