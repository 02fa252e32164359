"""A static target's estimate: a convex combination of the own rays, the last estimate and peers."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

from ....sets.matrices import Vector
from ....sets.spatial import (
    EYE,
    ORIGIN,
    ZERO,
    added,
    apply,
    dot,
    inverse,
    moved,
    offset,
    outer,
    square,
    trace,
)
from ...constants import (
    CHI_SQUARE_999,
    DISAGREEMENT_GAIN,
    LEAST_SHRINK,
    LINEAR_REACH,
    MOST_STEPS,
    SETTLED_MOVE,
    SETTLED_STEP,
)
from ..rays import range_interval
from .fit import range_term
from .own_rays import OwnRays


class Belief(NamedTuple):
    """`covariance` sets the gains, and the error is 1 + `widening` times as large."""

    center: Vector
    covariance: Vector
    information: Vector
    widening: float = 0.0
    # CCE's factor k = 1 - d², which goes into the published scale.
    shrink: float = 1.0


Terms = Sequence[tuple[float, Belief]]


def consensus(
    rays: OwnRays, weight: float, terms: Terms, prior: Belief | None, given: float, *, alone: bool
) -> tuple[Belief, float]:
    """Combine the own rays and the prior, with `weight`, and the other `terms`, with their shares.

    `given` is the trace of the own information that those hold already. Return the estimate, and
    the trace that it holds. This is an iterated Kalman update, linearised on the own rays.
    """
    size, theirs, rest, widening = rays.settings.dimension, ZERO, 0.0, 0.0
    if prior:
        theirs = added(theirs, prior.information, weight)
    for share, term in terms:
        theirs, rest = added(theirs, term.information, share), rest + share
        widening += share * term.widening
    pulls = [*terms, (weight, prior)] if prior else terms
    off = boost = 0.0
    for _ in range(MOST_STEPS):
        fit, information, pull = rays.fit, theirs, ORIGIN
        point = fit.point if rays.recent else pulls[0][1].center
        for share, term in pulls:
            pull = moved(pull, apply(term.information, offset(point, term.center)), share)
        if not rays.recent:
            covariance = inverse(information)
            center = moved(point, apply(covariance, pull))
            break
        lasting = fit.lasting(newest := rays.recent[0])
        own = fit.quadratic(fit.sums, lasting)
        information = added(information, own.information, weight + rest)
        pull = moved(pull, own.pull, weight + rest)
        if rest:
            # New bearings go in whole, as a Kalman update. So does what older ones have gained.
            old = fit.quadratic(fit.given, lasting) if rays.unfused else own
            held = rest * min(given / (trace(old.information) + 1e-300), 1.0)
            information, pull = (
                added(information, old.information, -held),
                moved(pull, old.pull, -held),
            )
        distance = newest.distance
        aim = moved(ORIGIN, offset(newest.place, point), 1.0 / distance)
        along, outwards = range_term(distance, *range_interval(rays.settings))
        information = added(information, outer(aim if any(aim) else newest.aim), weight * along)
        covariance = inverse(information)
        move = step = apply(covariance, moved(pull, aim, weight * outwards * (not fit.sums[35])))
        if not alone:
            # The point follows the estimate along the own rays, but stays on them.
            loose = added(own.information, EYE[size], (LINEAR_REACH * distance) ** -2.0)
            aside = apply(inverse(loose), moved(own.pull, apply(own.information, step), -1.0))
            move, off = moved(step, aside), abs(square(own.information, aside))
        # Bearings are linear in inverse range, so a long step inwards would overshoot.
        inwards = max(-dot(move, aim) / distance, 0.0)
        damping = 1.0 + inwards if alone else 1.0 if inwards < 1.0 else 2.0 * inwards
        move = moved(ORIGIN, move, 1.0 / damping)
        center, boost = moved(point, move if alone else step), own.boost - 1.0
        rays.information, rays.bias = own.information, fit.bias_after(move, lasting)
        rays.nearest = moved(point, move)
        near = sqrt(dot(move, move)) < SETTLED_MOVE * distance
        if near and square(own.information, move) < SETTLED_STEP**2:
            break
        rays.refit(rays.nearest)
        # A move that the estimate cannot tell from none would only slide on, towards the sensor.
        if square(information, move) < SETTLED_STEP**2:
            break
    rays.unfused, rays.fit.given = 0, rays.fit.sums
    apart = weight * off
    for share, term in terms:
        apart += share * abs(square(term.information, offset(center, term.center)))
    widening += weight * boost + DISAGREEMENT_GAIN * apart / (size - 1)
    shrink = max(1.0 - apart / (CHI_SQUARE_999[size] * (1.0 + widening)), LEAST_SHRINK)
    total = trace(rays.information)
    belief = Belief(center, covariance, information, widening, shrink)
    return belief, max(total, given + weight * (total - given))
