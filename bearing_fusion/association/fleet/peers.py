"""Pairs peers' tracks with ours, fuses them by CCE behind the overlap gate, or adopts them."""

from collections.abc import Container, Mapping
from math import inf

import numpy as np

from ...estimation.constants import CHI_SQUARE_999
from ...sets.matrices import Array
from ...sets.stacks import apply, dot, identity, inverse, overlapping, symmetric, trace
from ..constants import CONFIRM_LOG_ODDS, INSTANT, LEAST_SHRINK, SAME_ID
from ..matching.matcher import NO_TRACK, Matcher
from ..matching.model import IMPOSSIBLE
from ..matching.pairing import best_pairs, closeness
from ..matching.rays import kinds_of, may_match
from ..matching.tracks import Tracks, digest
from ..report import Facts

# The shares of our own estimate that are tried.
_SHARES = np.linspace(0.0, 0.9, 10)
# A peer that hears the same rays knows the same. It is fused once it knows this much more.
_MIN_INFORMATION_GAIN = 1.25


def with_news(matcher: Matcher, facts: Mapping[str, Facts], now: float) -> set[str]:
    """Return the peers that have an id which we lack, or have seen a target since we did."""
    ours = dict(zip(matcher.tracks.name.tolist(), matcher.vouched(now).tolist(), strict=True))
    return {
        source
        for source, own in facts.items()
        if any(
            time > ours.get(name, -inf) + INSTANT
            for name, time in zip(own.ids, own.supported.tolist(), strict=True)
        )
    }


def hear(
    matcher: Matcher, facts: Mapping[str, Facts], now: float, shown: Array, plain: Container[str]
) -> dict[str, list[int]]:
    """Take in each peer's facts, and return the key of our track for each, or NO_TRACK.

    The `plain` peers send only estimates, which prove no track. `shown` tells which of ours are
    current. Any other is only paired with its own id.
    """
    heard, vouched = _as_tracks(matcher, list(facts.values()))
    ends = np.cumsum([len(each.ids) for each in facts.values()]).tolist()
    parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
    heard.confirmed = np.repeat([source not in plain for source in facts], np.diff([0, *ends]))
    rows = _agreed(matcher, heard)
    for part in parts:
        if (rows[part] < 0).any():
            own, adopted = heard.take(part), len(matcher.tracks) - len(shown)
            current = np.pad(shown, (0, adopted), constant_values=True)
            _pair(matcher, own, rows[part], current)
            _adopt(matcher, own, rows[part], vouched[part], now)
    paired = rows >= 0
    if not paired.all():
        heard = heard.take(paired)
    matcher.tracks.confirmed[rows[paired]] = True
    matcher.credit(rows[paired], heard, vouched[paired])
    _fuse(matcher, rows[paired], heard)
    keys = np.append(matcher.tracks.key, NO_TRACK)[rows].tolist()
    return {source: keys[part] for source, part in zip(facts, parts, strict=True)}


def _as_tracks(matcher: Matcher, facts: list[Facts]) -> tuple[Tracks, Array]:
    """Return the facts as tracks at our time, and when each was last proven."""
    model, counts = matcher.model, [len(each.ids) for each in facts]
    bodies, moving, count = model.bodies, model.kinematic, sum(counts)

    def column(name: str) -> Array:
        return np.concatenate([getattr(each, name) for each in facts])

    # Robots of earlier releases know neither sizes nor probabilities.
    usual = (bodies.height or (1.0,))[0] * np.array((1.0, 0.3, 0.5, 0.5))
    sizes = np.concatenate(
        [
            np.zeros((n, 4)) if f.sizes is None else f.sizes
            for f, n in zip(facts, counts, strict=True)
        ]
    )
    sizes = np.where(sizes[:, 2:].all(axis=1, keepdims=True), sizes, usual)
    chances = np.concatenate(
        [
            np.full(n, 0.99) if f.probabilities is None else f.probabilities
            for f, n in zip(facts, counts, strict=True)
        ]
    )
    heard = matcher.blank(
        np.zeros((count, model.width)), np.zeros((count, model.width, model.width))
    )
    heard.state[:, moving] = column("states")
    heard.covariance[:, moving[:, None], moving] = symmetric(column("covariances"))
    if bodies.sized:
        heard.state[:, 3:5], heard.covariance[:, (3, 4), (3, 4)] = sizes[:, :2], sizes[:, 2:] ** 2
        if bodies.floor:
            feet = heard.state[:, :5] @ bodies.feet - bodies.floor[0]
            heard.grounded = np.abs(feet) < 3.0 * bodies.floor[1] + 0.25 * heard.state[:, 3]
    heard.name[:], heard.class_id[:] = column("ids").tolist(), column("classes").tolist()
    heard.born, heard.seen = column("born"), column("seen")
    chances = np.clip(chances, 1e-6, 1.0 - 1e-6)
    heard.log_odds = np.log(chances / (1.0 - chances))
    matcher.predict(heard, matcher.time - np.repeat([each.time for each in facts], counts))
    return heard, column("supported")


def _agreed(matcher: Matcher, heard: Tracks) -> Array:
    """Pair the tracks that have one id and lie within a standard deviation, as most do."""
    size, tracks = matcher.size, matcher.tracks
    row_of = {name: row for row, name in enumerate(tracks.name.tolist())}
    rows = np.array([row_of.get(name, NO_TRACK) for name in heard.name.tolist()])
    named = np.flatnonzero(rows >= 0)
    offsets = matcher.points[rows[named]] - heard.state[named, :size]
    spreads = trace(matcher.spreads[rows[named]] + heard.covariance[named, :size, :size])
    spreads += matcher.model.settings.association_target_std**2
    rows[named[~(dot(offsets, offsets) < spreads)]] = NO_TRACK
    return rows


def _pair(matcher: Matcher, heard: Tracks, rows: Array, shown: Array) -> None:
    """Fill in `rows` for one peer's other tracks, by their positions."""
    size, others = matcher.size, np.flatnonzero(rows < 0)
    left = np.delete(np.arange(len(matcher.tracks)), rows[rows >= 0])
    ours, theirs = matcher.tracks.take(left), heard.take(others)
    spreads = ours.covariance[:, :size, :size] + matcher.lasting(ours)[:, :size, :size]
    squares, densities = closeness(
        ours.state[:, :size],
        spreads,
        theirs.state[:, :size],
        theirs.covariance[:, :size, :size],
        4.0 * CHI_SQUARE_999[size],
    )
    same = ours.name[:, None] == theirs.name
    possible = (same | (shown[left, None] & (squares < CHI_SQUARE_999[size]))) & (
        densities > IMPOSSIBLE
    )
    possible &= may_match(ours.kind[:, None], kinds_of(theirs.class_id.tolist()))
    gains = densities + SAME_ID * same
    found = best_pairs(np.where(possible, gains - gains[possible].min(initial=0.0) + 1.0, 0.0))
    rows[others[found[1]]] = left[found[0]]


def _adopt(matcher: Matcher, heard: Tracks, rows: Array, vouched: Array, now: float) -> None:
    """Fill in `rows` with new tracks, for those that are still unpaired."""
    settings = matcher.model.settings
    # What we would end at once is not worth taking, and may be our own track's echo.
    welcome = (rows < 0) & (now - vouched <= 0.5 * settings.network_timeout)
    if settings.moving:
        welcome &= (matcher.time - vouched <= settings.association_coast) & (
            heard.log_odds > CONFIRM_LOG_ODDS
        )
    elif settings.tracks_expiry:
        welcome &= now - heard.seen < settings.tracks_expiry
    welcome &= ~matcher.model.rules_out(heard.state, heard.covariance)
    chosen = np.array(
        [i for i in np.flatnonzero(welcome) if heard.name[i] not in matcher.retired], dtype=int
    )
    chosen = chosen[: matcher.room(len(chosen))]
    if len(chosen):
        new = heard.take(chosen)
        new.kind = kinds_of(new.class_id.tolist())
        new.seed[:] = list(map(digest, new.name, new.born))
        new.began, new.name[:] = np.minimum(new.began, new.born), ""
        rows[chosen] = matcher.add(new)


def _fuse(matcher: Matcher, rows: Array, heard: Tracks) -> None:
    """Give each track the convex combination with the peer that adds most, if their sets overlap.

    The share minimises the determinant, as in the paper.
    """
    tracks, moving, size = matcher.tracks, matcher.model.kinematic, matcher.size
    block = (slice(None), moving[:, None], moving)
    ours = matcher.uncertainty(tracks)
    # With this above 1, the determinant falls as the peer gets a share.
    gains = (ours[block][rows] * inverse(heard.covariance[block])).sum(axis=(1, 2)) / len(moving)
    best = np.argsort(-gains)[: np.count_nonzero(gains > _MIN_INFORMATION_GAIN)]
    if not len(best):
        return
    scale, offsets = CHI_SQUARE_999[len(moving)], heard.state[best] - tracks.state[rows[best]]
    sets = (scale * each[:, :size, :size] for each in (ours[rows[best]], heard.covariance[best]))
    best = best[overlapping(offsets[:, :size], *sets)]
    rows, first = np.unique(rows[best], return_index=True)
    heard = heard.take(best[first])
    own, other = inverse(tracks.covariance[rows]), inverse(heard.covariance)
    mixed = _SHARES[:, None, None, None] * (inverse(ours[rows]) - other) + other
    share = _SHARES[np.linalg.slogdet(mixed)[1].argmax(axis=0), None, None]
    covariance = symmetric(inverse(share * own + (1.0 - share) * other))
    gain, offsets = covariance @ ((1.0 - share) * other), heard.state - tracks.state[rows]
    apart = share[:, 0, 0] * dot(offsets, apply(own @ gain, offsets)) / scale
    tracks.state[rows] += apply(gain, offsets)
    tracks.covariance[rows] = np.maximum(1.0 - apart, LEAST_SHRINK)[:, None, None] * covariance
    tracks.sensitivity[rows] = (identity(len(offsets.T)) - gain) @ tracks.sensitivity[rows]
