"""The overlap gate for the peers' estimates of moving targets, and their convex combination."""

from collections.abc import Callable

import numpy as np

from ....sets.matrices import Array
from ....sets.stacks import apply, dot, identity, inverse, overlapping, symmetric, trace
from ...constants import ALIKE, DISAGREEMENT_GAIN, LARGEST_BIAS, SHARPER
from ..gate import CONTRADICTED, DISJOINT, ECHO, NEWS, SAME
from .tracks import Beliefs


def gated(
    beliefs: tuple[Beliefs, Beliefs],
    scales: tuple[float, Array],
    ranges: Array,
    *,
    blind: Array,
    barred: Array,
    contradict: Callable[[Array], Array],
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
    own = scales[0] * own + (LARGEST_BIAS * ranges * ~sharper)[:, None, None] ** 2 * identity(size)
    meet = overlapping(offsets, own, scales[1][:, None, None] * other) & ~(sharper & barred)
    ruled_out = np.zeros_like(meet)
    if (doubted := sharper | ~meet).any():
        ruled_out[doubted] = contradict(doubted)
    apart, growth = dot(offsets, apply(information, offsets)), 0.5 * (growth - identity(size))
    verdicts = np.where(apart + np.abs(trace(growth @ growth)) < ALIKE**2, SAME, NEWS)
    verdicts[blind & (gain < 1.0 + 1.0 / size) & (apart < 1.0)] = ECHO
    verdicts[ruled_out] = CONTRADICTED
    verdicts[~meet] = DISJOINT
    return verdicts, ruled_out


def combined(ours: Beliefs, shares: Array, theirs: Beliefs) -> tuple[Beliefs, Array]:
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
