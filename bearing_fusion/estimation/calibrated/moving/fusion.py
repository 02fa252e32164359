"""The overlap gate for the peers' estimates of moving targets, and their convex combination."""

from collections.abc import Callable

import numpy as np

from ....sets import spatial
from ....sets.matrices import Array, as_array, as_flat, positive
from ....sets.stacks import apply, dot, identity, inverse, overlapping, symmetric, trace
from ...constants import (
    ALIKE,
    DISAGREEMENT_GAIN,
    DOUBTFUL,
    LARGEST_BIAS,
    LATELY,
    LEAST_SHRINK,
    SHARPER,
    WILD,
)
from ...motion import predict
from ..gate import CONTRADICTED, DISJOINT, ECHO, NEWS, SAME, contradicted
from ..pairwise import by_equal_shares, fused_pair
from ..rays import COUNT, TIME, directions, places
from .kalman import moved, ray_variances, updated
from .tracks import Beliefs, TrackArrays


def gated(
    beliefs: tuple[Beliefs, Beliefs],
    scales: tuple[float, Array],
    ranges: Array,
    *,
    blind: Array,
    barred: Array,
    rules_out: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """Return a verdict on each of theirs, and whether the own rays rule it out.

    This is the static profile's gate, for a stack. `beliefs` are ours and theirs, and `scales` turn
    them into sets. `blind` peers have no sensor, where we have one.
    """
    (ours, theirs), size = beliefs, beliefs[0].state.shape[1] // 2
    own, other = ours.spread(size), theirs.spread(size)
    information = inverse(other)
    growth = own @ information
    gain, offsets = trace(growth) / size, (theirs.state - ours.state)[:, :size]
    sharper = gain > SHARPER
    # Nearly always their set holds our centre, and no more need be tested.
    apart = dot(offsets, apply(information, offsets))
    if (outside := ~(meet := apart < scales[1])).any():
        slack = (LARGEST_BIAS * ranges * ~sharper)[:, None, None] ** 2 * identity(size)
        own, other = scales[0] * own + slack, scales[1][:, None, None] * other
        meet[outside] = overlapping(offsets[outside], own[outside], other[outside])
    meet &= ~(sharper & barred)
    ruled_out = np.zeros_like(meet)
    if (doubted := sharper | ~meet).any():
        ruled_out[doubted] = rules_out(doubted)
    growth = 0.5 * (growth - identity(size))
    verdicts = np.where(apart + np.abs(trace(growth @ growth)) < ALIKE**2, SAME, NEWS)
    verdicts[blind & (gain < 1.0 + 1.0 / size) & (apart < 1.0)] = ECHO
    verdicts[ruled_out] = CONTRADICTED
    verdicts[~meet] = DISJOINT
    return verdicts, ruled_out


def contradict(a: TrackArrays, rows: Array, theirs: Beliefs) -> Array:
    size, newest = a.size, a.rays[rows, 0]
    ages = theirs.time - newest[:, TIME]
    state, covariance = predict(theirs.state, theirs.covariance, -ages, a.density[rows])
    spreads = theirs._replace(covariance=covariance).spread(size)
    # One bearing may be an outlier, so it has a say only if it follows from those before.
    found = (newest[:, COUNT] > 0.0) & (np.abs(ages) < LATELY) & (a.strays[rows] == 0)
    weights, claims = 1.0 / (ray_variances(a, rows) * DOUBTFUL), inverse(spreads)
    for index in np.flatnonzero(found).tolist():
        ray = newest[index]
        place, aim, center = (
            (*each.tolist(), 0.0)[:3]
            for each in (places(ray), directions(ray), state[index, :size])
        )
        across = spatial.added(spatial.EYE[size], spatial.outer(aim), -1.0)
        own = spatial.moved(place, aim), spatial.scaled(across, float(weights[index]))
        claim = spatial.from_flat(as_flat(claims[index]))
        found[index] = contradicted(place, *own, center, claim, size)
    return np.asarray(found)


def choose_density(a: TrackArrays, rows: Array, following: Array) -> None:
    """Follow the most agile view, since a robot sees no manoeuvre along its own ray."""
    highest = np.maximum(a.agility[rows], (a.peer_agility[rows] * following).max(axis=1))
    a.density[rows] = np.where(highest > 0.0, highest, a.settings.motion_acceleration_noise)
    a.crowd[rows] = 1.0 + following.sum(axis=1)


def fuse(a: TrackArrays, rows: Array, following: Array) -> None:
    """Combine the estimates with the fresh ones of peers, of which those `following` agree."""
    choose_density(a, rows, following)
    fresh, theirs = a.peer_fresh[rows], a.held(rows, "peer_")
    times = np.maximum(a.time[rows], np.where(fresh, theirs.time, -np.inf).max(axis=1))
    ours = moved(a, rows, a.held(rows), times)
    if (old := fresh & (theirs.time < times[:, None])).any():
        owners = old.nonzero()[0]
        later = moved(a, rows[owners], Beliefs(*(v[old] for v in theirs)), times[owners])
        for values, predicted in zip(theirs, later, strict=True):
            values[old] = predicted
    if not by_equal_shares(a.settings):
        a.keep(rows, ours)
        for index, slot in zip(*fresh.nonzero(), strict=True):
            row, where = rows[index], (index, slot)
            center, shape = fused_pair(
                (as_flat(a.state[row]), positive(a.covariance[row])),
                (as_flat(theirs.state[where]), positive(theirs.covariance[where])),
                a.settings,
            )
            a.state[row], a.covariance[row] = center, as_array(shape)
        return
    shares = fresh / np.maximum(a.crowd[rows], 1.0 + fresh.sum(axis=1))[:, None]
    fused, apart = _combined(ours, shares, theirs)
    a.keep(rows, fused)
    a.shrink[rows] = np.fmax(1.0 - apart / (a.scale * (1.0 + fused.widening)), LEAST_SHRINK)
    # A bearing that was placed much too far away has hardly counted yet.
    sight = a.sight[rows]
    nearer = a.ranges(rows, ours) > DOUBTFUL * a.ranges(rows, fused)
    if (nearer := nearer & (sight[:, COUNT] > 0.0) & (times - sight[:, TIME] < LATELY)).any():
        again = updated(fused.take(nearer), sight[nearer], a, rows[nearer])
        used = again.squares <= WILD**2
        a.keep(rows[nearer][used], again.beliefs.take(used))


def _combined(ours: Beliefs, shares: Array, theirs: Beliefs) -> tuple[Beliefs, Array]:
    """Return the convex combination and CCE's d². `shares` and `theirs` have a slot a peer."""
    own = 1.0 - shares.sum(axis=1), *ours[1:4]
    shares, centers, covariances, widenings = (
        np.concatenate((mine[:, None], others), axis=1)
        for mine, others in zip(own, (shares, *theirs[1:4]), strict=True)
    )
    used, weighted = shares > 0.0, np.zeros_like(covariances)
    weighted[used] = inverse(covariances[used]) * shares[used, None, None]
    covariance = symmetric(inverse(weighted.sum(axis=1)))
    pull = apply(weighted, centers - ours.state[:, None]).sum(axis=1)
    state = ours.state + apply(covariance, pull)
    offsets = centers - state[:, None]
    apart = np.abs(dot(offsets, apply(weighted, offsets)).sum(axis=1))
    widening = dot(shares, widenings) + DISAGREEMENT_GAIN * apart / (state.shape[1] - 1)
    return Beliefs(ours.time, state, covariance, widening, ours.agility), apart
