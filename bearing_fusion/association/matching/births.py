"""Finds new targets among the rays that have no track.

A candidate starts where one ray's own range puts it, or where two rays meet. It then takes the
best ray of every other view, and the likeliest candidates that share no ray become tracks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import log, pi

import numpy as np

from ...estimation.constants import DOUBTFUL
from ...sensing.measurement.likelihood import lasting_noise, look, mixture
from ...sensing.measurement.planes import SIDE
from ...sensing.measurement.ranging import Guesses, guesses_at, lone_guesses
from ...sensing.measurement.rays import LOCATED
from ...sets.matrices import Array
from ...sets.rows import joined
from ...sets.stacks import dot, trace
from ..constants import DELETE_LOG_ODDS, MOST_TESTS, PARALLAX, PASSES
from .model import Model
from .rays import Detections, along, may_match, views_of, window_area

# Gives for each point the log of the chance that all views miss a target there.
Missed = Callable[[Array], Array]


@dataclass
class Births(Guesses):
    """`members` tells which of the rays each has."""

    log_odds: Array
    members: Array


def find_births(
    model: Model, unassigned: Detections, seeds: Array, chance: float, missed: Missed
) -> Births | None:
    """Return births that share no ray, the likeliest first. Each began with one of `seeds`.

    `chance` is that of a target being seen in a view that covers it.
    """
    free, found = np.ones(len(unassigned), dtype=bool), []
    for _ in range(PASSES):
        rays, starts = unassigned.take(free), np.cumsum(free)[seeds[free[seeds]]] - 1
        guesses, firsts = _guesses(model, rays, starts)
        if guesses is None:
            break
        chosen, contested = _disjoint(_grown(model, rays, guesses, firsts, chance, missed))
        members = np.zeros((len(chosen), len(unassigned)), dtype=bool)
        members[:, free] = chosen.members
        found.append(chosen.changed(members=members))
        free &= ~members.any(axis=0)
        if not contested:
            break
    return joined(found) if any(map(len, found)) else None


def meetings(model: Model, rays: Detections, seeds: Array) -> tuple[Array, Array]:
    """Return each pair of a seed and a ray of another sensor that pass close, and where they do."""
    seeds = seeds[: 1 + MOST_TESTS // (1 + len(rays))]
    first = rays.take(seeds)
    cosine = first.direction @ rays.direction.T
    ahead = -along(rays.place, first.direction, first.place).T
    behind = along(first.place, rays.direction, rays.place)
    near = (cosine * behind - ahead) / np.maximum(1.0 - cosine**2, 1e-12)
    far = behind + cosine * near
    order = np.full(len(rays), len(seeds))
    order[seeds] = np.arange(len(seeds))
    rows, columns = np.nonzero(
        (np.abs(cosine) < np.cos(PARALLAX))
        & model.in_range(near)
        & model.in_range(far)
        & (first.view[:, None] != rays.view)
        & (order[seeds, None] < order)
        & may_match(first.kind[:, None], rays.kind)
    )
    ends, variances = [], []
    angular = rays.angular[:, SIDE : model.size].max(axis=1) + rays.lasting[:, 0]
    linear = rays.linear[:, SIDE : model.size].max(axis=1) + rays.lasting[:, 1]
    for chosen, ranges in ((seeds[rows], near[rows, columns]), (columns, far[rows, columns])):
        ends.append(rays.place[chosen] + ranges[:, None] * rays.direction[chosen])
        variances.append(angular[chosen] * ranges**2 + linear[chosen])
    gaps, total = ends[1] - ends[0], variances[0] + variances[1]
    points = ends[0] + gaps * (variances[0] / total)[:, None]
    close = dot(gaps, gaps) < DOUBTFUL**2 * total
    close &= model.allows(points, total[:, None, None] * np.eye(model.size))
    return np.column_stack((seeds[rows], columns))[close], points[close]


def _guesses(model: Model, rays: Detections, seeds: Array) -> tuple[Guesses | None, Array]:
    """Return the candidates and the first ray of each, as far as MOST_TESTS allows."""
    found, firsts, most = [], [np.zeros(0, dtype=int)], 1 + MOST_TESTS // (1 + len(rays))
    if len(lone := seeds[rays.ranging[seeds]][: 1 + most // 3]):
        guesses, chosen = lone_guesses(rays.take(lone), model.bodies, model.settings)
        found.append(guesses)
        firsts.append(lone[chosen])
    # The floor gives a bare ray the range of a target of the usual height, which it may not be.
    bare = seeds[~rays.ranging[seeds] | ((rays.span + rays.range)[seeds] == 0.0)]
    if len(bare) and rays.view[0] != rays.view[-1]:
        pairs, points = meetings(model, rays, bare)
        # If there are too many, every seed still gets its share.
        kept = np.arange(0, len(pairs), 1 + len(pairs) // most).repeat(
            1 + bool(model.bodies.height)
        )
        if len(kept):
            usual = np.diff(kept, prepend=-1) > 0
            guesses = guesses_at(points[kept], rays.take(pairs[kept, 0]), usual, model.bodies)
            guesses.refit(
                np.arange(len(kept)).repeat(2), rays.take(pairs[kept].ravel()), robust=False
            )
            found.append(guesses)
            firsts.append(pairs[kept, 0])
    return joined(found) if found else None, np.concatenate(firsts)


def _grown(
    model: Model, rays: Detections, guesses: Guesses, firsts: Array, chance: float, missed: Missed
) -> Births:
    """Give each guess the best ray of every view that fits it, and work out its log odds."""
    size, (starts, view_of), odds = model.size, views_of(rays), log(chance / (1.0 - chance))
    # A further ray that has a range of its own may as well be of another new target.
    others = np.log1p(rays.weight / rays.clutter / window_area(size)) * (
        rays.ranging & (rays.span + rays.range > 0.0)
    )
    others, kinds = others * (firsts[:, None] != np.arange(len(rays))), rays.kind[firsts]
    for _ in range(1 + (len(starts) > 1)):
        gains = model.fits(guesses.place, guesses.covariance, kinds, rays) + odds - others
        # Of two equal rays in a view, only one may count.
        gains -= 1e-9 * np.arange(len(rays))
        members = (gains > 0.0) & (gains == np.maximum.reduceat(gains, starts, axis=1)[:, view_of])
        kinds = np.where(kinds == 0, (members * rays.kind).max(axis=1), kinds)
        members &= may_match(kinds[:, None], rays.kind)
        owners, chosen = members.nonzero()
        guesses.refit(owners, own := rays.take(chosen))

    seen, count = look(own, guesses.place[owners]), len(guesses)
    noise = mixture(own, seen.residuals, seen.noise + lasting_noise(own, seen.ranges), seen.ranges)
    fits = noise.densities(seen.residuals[..., None]).prod(axis=(1, 2)) * model.clutter_volume(
        own, seen.ranges
    )
    counts = members.sum(axis=1)
    reach, crowd, ranging = (
        np.bincount(owners, each, count) / np.maximum(counts, 1)
        for each in (seen.ranges, own.clutter / own.weight, own.ranging)
    )
    # One new target is expected in the space that a window spans, or one for every two false rays.
    space = model.window_space(reach, guesses.grounded)
    births = np.maximum(1.0, 0.5 * crowd * window_area(size)) / space
    # The prior's spread over position stands for a uniform one.
    spread = 0.5 * (size - guesses.grounded) * log(2.0 * pi * model.settings.sensor_max_range**2)
    log_odds = np.bincount(owners, np.log(fits) + odds - others[members], count)
    log_odds = log_odds + np.minimum(guesses.occam() + spread + np.log(births), 0.0)
    log_odds += missed(guesses.place[:, :size])
    sound = ((counts >= 2) | (ranging > 0.0)) & (log_odds > DELETE_LOG_ODDS)
    sound &= model.allows(guesses.place, guesses.covariance)
    sound &= trace(guesses.covariance[:, :size, :size]) < (DOUBTFUL * LOCATED * reach) ** 2
    return Births(**vars(guesses), log_odds=log_odds, members=members).take(sound)


def _disjoint(candidates: Births) -> tuple[Births, bool]:
    """Return the best that share no ray, and whether any that lost rays deserve another look."""
    taken = np.zeros(candidates.members.shape[1], dtype=bool)
    reserved, chosen = taken.copy(), []
    for index in np.argsort(-candidates.log_odds, kind="stable").tolist():
        members = candidates.members[index]
        if not (members & reserved).any():
            chosen.append(index)
            taken |= members
            reserved |= members
        elif np.count_nonzero(members & ~taken) >= 2:
            # What is left of it may still beat the weaker ones.
            reserved |= members
    return candidates.take(np.array(chosen, dtype=int)), bool((reserved & ~taken).any())
