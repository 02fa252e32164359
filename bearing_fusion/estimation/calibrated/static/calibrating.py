"""Learns a sensor's errors from the kept rays of several static targets, and corrects them."""

from collections.abc import Sequence
from heapq import nlargest
from math import sqrt
from statistics import median

import numpy as np

from ....calibration.filter import BLOCK, DELAY, DRIFT, TURN
from ....calibration.own import (
    HEADING,
    SCATTER,
    WANDERING_BIAS,
    OwnCalibration,
    corrected,
    evidence_rows,
)
from ....calibration.own_noise import GUESS_SAMPLES
from ....sets.matrices import Array
from ....sets.spatial import FLAT
from ....sets.stacks import dot, identity, inverse, trace
from ....settings.settings import Settings
from ...constants import (
    ALIKE,
    ASTRAY,
    CALIBRATION_TARGETS,
    DOUBTFUL,
    LARGEST_BIAS,
    NEAREST,
    NOISE_MARGIN,
    OWN_MARGIN,
)
from ..jumps import JUMPED, Miss, gone_wrong, heading_jump, undoes
from ..rays import COUNT, Sighting, look, packed, places, trust
from ..sensor import Sensor
from .track import StaticTrack

Groups = dict[StaticTrack, list[Sighting]]


def calibrate(sensor: Sensor, held: Groups, settings: Settings) -> bool:
    """Fit the sensor's block to its rays that each track holds, and tell if that changed them.

    One target shows only a delay. The drift is left as `follow_jump` set it.
    """
    own, size = sensor.calibration, settings.dimension
    best = nlargest(CALIBRATION_TARGETS, held, lambda own: (own.track.borrowed, len(held[own])))
    groups = {track: held[track] for track in best}
    rays = [ray for group in groups.values() for ray in group]
    if len(groups) < 2 and not any(any(ray.lever[9:12]) for ray in rays):
        return False
    # A jump that has yet to be judged must not pass into the mount.
    if median(group[0].square for group in groups.values()) > ASTRAY:
        return False
    sizes = [len(group) for group in groups.values()]
    owners, starts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum([0, *sizes[:-1]])
    table = packed(rays, size)
    centers = np.array([track.belief.center[:size] for track in groups])[owners]
    seen = look(table, centers)
    slopes = seen.axes / np.maximum(seen.ranges, settings.sensor_min_range + NEAREST)[:, None, None]
    levers = np.array([ray.lever for ray in rays])
    rows = evidence_rows(levers, centers - places(table), 0.0 * centers, slopes)
    effect = np.einsum("rai,raj->ij", rows, rows) / (len(rays) * (size - 1))
    before = own.state
    before[DRIFT] = 0.0
    rows[..., -1] = seen.misses + rows[..., :BLOCK] @ before

    # What changes with the viewpoint caps what all the rays of one target can say.
    noises = np.array([ray.noise for ray in rays])
    squares = np.array([np.dot(ray.miss, ray.miss) for ray in rays])
    weights = table[:, COUNT] * trust(squares / (noises + LARGEST_BIAS**2)) / noises
    sharpness = np.bincount(owners, weights, len(sizes)) + 1e-30
    weights /= 1.0 + own.wandering * sharpness[owners]
    normals = np.add.reduceat(rows.swapaxes(1, 2) @ (rows * weights[:, None, None]), starts)
    # Each target's place is an unknown too, of which the peers know something.
    place = slice(BLOCK, BLOCK + size)
    theirs, spreads, freedom = _from_peers(list(groups), size)
    theirs *= len(groups) > 1
    loose = identity(size) * 1e-6 * trace(normals[:, place, place])[:, None, None]
    gains = inverse(normals[:, place, place] + theirs + loose) @ normals[:, place]
    evidence = (normals - normals[:, :, place] @ gains).sum(axis=0)
    steady, shared = own.steady, np.linalg.inv(inverse(spreads).mean(axis=0))
    change = own.fit(evidence, shared, effect, drifts=False) - before
    if len(groups) < 2:
        # So little evidence is taken only where it is clear.
        delay = before[DELAY] + change[DELAY]
        delay *= abs(delay) > DOUBTFUL * own.correction("", "", 0.0).delay_std
        own.steady, change = steady, (delay - before[DELAY]) * identity(BLOCK)[DELAY]
    else:
        # A turn that the peers may share the blame for is still no scatter.
        turned = rows[..., TURN]
        normal = np.einsum("r,rai,raj->ij", weights, turned, turned) + identity(3) / LARGEST_BIAS**2
        turn = np.linalg.solve(normal, np.einsum("r,rai,ra->i", weights, turned, seen.misses))
        left = (seen.misses - turned @ turn) * weights[:, None]
        means = np.add.reduceat(left, starts) / np.add.reduceat(weights + 1e-30, starts)[:, None]
        _learn_scatter(own, dot(means, means), 1.0 / sharpness, freedom)

    if not (change @ evidence[:BLOCK, :BLOCK] @ change > (2.0 * ALIKE) ** 2):
        return False
    _correct(own, change, held, size)
    return True


def follow_jump(sensor: Sensor, tracks: Sequence[StaticTrack], since: float, size: int) -> None:
    """Deal with a jump of the heading, if that is why the sensor's rays `since` miss."""
    own, groups, misses = sensor.calibration, {}, []
    for track in tracks:
        if rays := [r for r in track.rays.recent if r.sensor is sensor and r.time >= since]:
            groups[track], ray = rays, rays[0]
            miss = median(each.miss[0] for each in rays) - track.rays.fit.bias[0]
            std = sqrt(ray.noise / len(rays) + own.wandering)
            misses.append(Miss(miss, std, ray.aim, ray.distance))
    if not (angle := heading_jump(own, misses)):
        return
    if undoes(angle, drift := own.state[HEADING]):
        angle, own.drift_variance = -drift, 0.0
    elif gone_wrong(own, (t.track for t in groups), angle, median(t.residual() for t in groups)):
        own.drift_variance += 1.0 / sum(each.std**-2 for each in misses)
    else:
        angle, own.drift_variance = -drift, 0.0
        for track, rays in groups.items():
            track.restart_from(rays, JUMPED)
    _correct(own, angle * identity(BLOCK)[HEADING], groups, size)


def unlearn(sensor: Sensor, held: Groups, settings: Settings) -> bool:
    """Take back what `calibrate` has done, which counts as a change."""
    own, change = sensor.calibration, -sensor.calibration.state
    change[DRIFT] = 0.0
    own.guess(settings.sensor_bias_std)
    _correct(own, change, held, settings.dimension)
    return True


def _correct(own: OwnCalibration, change: Array, groups: Groups, size: int) -> None:
    own.errors, step = tuple((own.state + change).tolist()), tuple(change.tolist())
    for track, group in groups.items():
        track.correct({r: corrected(r.place, r.aim, r.lever, step, size) for r in group})


def _from_peers(tracks: Sequence[StaticTrack], size: int) -> tuple[Array, Array, Array]:
    """Return the information on each target that is not ours, its whole covariance, and how many
    angles of our miss it does not follow. It holds the mean information of those who have seen it.
    """
    flat, square = FLAT[size], (-1, size, size)
    fused = np.reshape([flat(track.belief.information) for track in tracks], square)
    ours = np.reshape([flat(track.rays.information) for track in tracks], square)
    widths = np.array([1.0 + track.belief.widening for track in tracks])[:, None, None]
    heard = (track.track.heard.values() for track in tracks)
    peers = np.array([sum(p.agreed and p.bearings > 0 for p in each) for each in heard])[
        :, None, None
    ]
    values, axes = np.linalg.eigh(
        ((1.0 + peers) * fused - OWN_MARGIN * ours) * (peers > 0) / widths
    )
    covariances = inverse(fused)
    freedom = size - 1.0 - trace(covariances @ ours / (1.0 + peers))
    theirs = axes * np.maximum(values, 0.0)[:, None] @ axes.swapaxes(1, 2)
    return theirs, covariances * widths, np.maximum(freedom, 0.0) * (peers[:, 0, 0] > 0)


def _learn_scatter(own: OwnCalibration, squares: Array, noises: Array, freedom: Array) -> None:
    """Learn the variance of what no correction explains, from each target's squared mean miss."""
    guess, weights = WANDERING_BIAS * own.guessed, 1.0 / (noises + np.median(noises))
    # The fit has taken some of the freedom.
    if (count := float(freedom.sum()) - 1.0) > 0.0:
        found, noise = (
            float(weights @ v / (weights @ freedom)) for v in (squares, noises * freedom)
        )
        learnt, caution = count**2 / (count**2 + GUESS_SAMPLES), 1.0 + GUESS_SAMPLES / count
        left = max(min(SCATTER * caution * found, guess), caution * (found - NOISE_MARGIN * noise))
        own.wandering = (guess or left) ** (1.0 - learnt) * left**learnt
        own.note_scatter(learnt * (found - NOISE_MARGIN * caution * noise))
