"""Brings the robots to one id for each target, with no leader.

Each robot pairs its peers' tracks with its own by position, and then solves the same small
assignment of ids to tracks: the oldest ids stay, and an id that is on different targets at
different robots goes where most of them have it.
"""

import re
from collections import deque
from math import inf
from typing import NamedTuple

import numpy as np

from ..estimation.constants import BOLD, CHI_SQUARE_999
from ..sets.matrices import Array
from ..sets.rows import joined
from ..sets.stacks import dot, symmetric, trace
from .constants import CONFIRMED, LONGEST_DISPUTE, MOST_VIEWS, SAME_ID
from .matcher import Matcher
from .model import IMPOSSIBLE
from .pairing import best_pairs, closeness
from .rays import kinds_of, may_match
from .report import Facts
from .tracks import digest

# Without vowels an id spells no word, and with a letter first no spreadsheet takes it for a number.
_LETTERS = "bcdfghjkmnpqrstvwxz"
_SIGNS = _LETTERS + "23456789"
_LENGTH = 6


class Vote(NamedTuple):
    name: str
    born: float
    claimed: float


class Naming:
    def __init__(self, source_id: str, matcher: Matcher) -> None:
        self._source_id, self._matcher = source_id, matcher
        # For each peer: when it spoke, and what it calls each of our tracks, by key.
        self._votes: dict[str, tuple[float, dict[int, Vote]]] = {}
        self._disputed: dict[int, float] = {}
        # Where our tracks were after the last rounds: a peer's facts are a little behind.
        self._past: deque[tuple[float, Array, Array, Array]] = deque(maxlen=MOST_VIEWS)

    def remember(self) -> None:
        matcher = self._matcher
        if matcher.model.settings.moving:
            tracks = matcher.tracks
            self._past.append(
                (matcher.time, tracks.key.copy(), matcher.points.copy(), matcher.spreads.copy())
            )

    def hear(self, source: str, facts: Facts, now: float, shown: Array) -> None:
        """Note what a peer calls our tracks, and adopt those of its tracks that we lack.

        `shown` tells which of ours are current. Any other is only paired with its own id.
        """
        matcher, tracks = self._matcher, self._matcher.tracks
        if not len(facts.ids):
            self._votes.pop(source, None)
            return
        if matcher.time == -inf or not len(tracks):
            matcher.time = max(matcher.time, facts.time)
        rows, columns = self._paired(facts, shown)
        self._borrow(rows, columns, facts)
        keys = dict(zip(columns.tolist(), tracks.key[rows].tolist(), strict=True))
        if len(keys) < len(facts.ids):
            keys |= self._adopt([i for i in range(len(facts.ids)) if i not in keys], facts, now)
        born, claimed = facts.born.tolist(), facts.claimed.tolist()
        votes = {key: Vote(facts.ids[i], born[i], claimed[i]) for i, key in keys.items()}
        self._votes[source] = now, votes

    def settle(self, now: float, shown: Array) -> None:
        """Name every confirmed track."""
        matcher, tracks = self._matcher, self._matcher.tracks
        settings = matcher.model.settings
        fresh = LONGEST_DISPUTE + 1.0 / settings.publish_rate
        self._votes = {name: v for name, v in self._votes.items() if now - v[0] <= fresh}
        matcher.retired = {
            name: time
            for name, time in matcher.retired.items()
            if matcher.time - time <= settings.network_timeout
        }
        row_of = {key: row for row, key in enumerate(tracks.key.tolist())}
        ballots = [
            (source, row_of[key], vote)
            for source, (_, votes) in self._votes.items()
            for key, vote in votes.items()
            if key in row_of
        ]
        against = {row for _, row, vote in ballots if vote.name != tracks.name[row]}
        self._disputed = {
            key: self._disputed.get(key, now) for key in tracks.key[list(against)].tolist()
        }
        for key, since in self._disputed.items():
            if now - since > fresh:
                tracks.claimed[row_of[key]], self._disputed[key] = now, now
        if against:
            self._elect(ballots, shown)
        for row in np.flatnonzero(tracks.confirmed & (tracks.name == "")).tolist():
            name = ""
            while not name or name in tracks.name or name in matcher.retired:
                name, tracks.seed[row] = _name_of(int(tracks.seed[row])), digest(tracks.seed[row])
            tracks.name[row], tracks.born[row] = name, matcher.time

    def _elect(self, ballots: list[tuple[str, int, Vote]], shown: Array) -> None:
        tracks = self._matcher.tracks
        for row in np.flatnonzero(tracks.name != "").tolist():
            own = Vote(tracks.name[row], tracks.born[row], tracks.claimed[row] * shown[row])
            ballots.append((self._source_id if shown[row] else "", row, own))
        born: dict[str, float] = {}
        for _, _, vote in ballots:
            born[vote.name] = min(vote.born, born.get(vote.name, inf))
        names = sorted(born, key=lambda name: (born[name], name), reverse=True)
        column_of = {name: column for column, name in enumerate(names)}
        voters = sorted({source for source, _, _ in ballots if source})
        # The first voter by name breaks a tie. A track that we no longer see has no say.
        weight = {name: 1.0 + 0.5 ** (1 + place) for place, name in enumerate(voters)} | {"": 0.1}
        votes, claims = np.zeros((2, len(tracks), len(names)))
        for source, row, vote in ballots:
            at = row, column_of[vote.name]
            votes[at] += weight[source]
            claims[at] = max(claims[at], vote.claimed)
        # Each rule outweighs all that follow it: the id's age, the latest claim, the votes.
        latest = np.unique(claims, return_inverse=True)[1].reshape(claims.shape)
        gains = latest * 4.0 * votes.max() + votes
        gains += (1.0 + np.arange(len(names))) * 4.0 * gains.max()
        rows, columns = best_pairs(gains * (votes > 0.0))
        tracks.name[:] = ""
        tracks.name[rows] = [names[column] for column in columns]
        tracks.born[rows] = [born[name] for name in tracks.name[rows]]
        tracks.claimed[rows] = claims[rows, columns]
        tracks.confirmed &= shown | (tracks.name != "")

    def _paired(self, facts: Facts, shown: Array) -> tuple[Array, Array]:
        matcher, tracks, size = self._matcher, self._matcher.tracks, self._matcher.size
        time, points, spreads = matcher.time, matcher.points, matcher.spreads
        past = min(self._past, key=lambda each: abs(each[0] - facts.time), default=None)
        if past and past[0] != time:
            states, covariances = matcher.moved(tracks.state, tracks.covariance, past[0] - time)
            time, points, spreads = past[0], states[:, :size], covariances[:, :size, :size]
            _, rows, then = np.intersect1d(tracks.key, past[1], return_indices=True)
            points[rows], spreads[rows] = past[2][then], past[3][then]
        states, covariances = facts.states, facts.covariances
        if time != facts.time:
            states, covariances = matcher.moved(states, covariances, time - facts.time)
        # Errors that last, such as those of two groups of sensors, are in neither covariance.
        lasting = matcher.model.lasting(tracks.reach)[:, None, None] * np.eye(size)
        ours, theirs = (points, spreads + lasting), (states[:, :size], covariances[:, :size, :size])
        rows, columns = self._agreed(facts, ours, theirs)
        if len(columns) == len(facts.ids):
            return rows, columns
        left = np.delete(np.arange(len(tracks)), rows)
        others = np.delete(np.arange(len(facts.ids)), columns)
        squares, densities = closeness(
            ours[0][left],
            ours[1][left],
            theirs[0][others],
            theirs[1][others],
            BOLD * CHI_SQUARE_999[size],
        )
        same = tracks.name[left, None] == np.array(facts.ids, dtype=object)[others]
        possible = same | (shown[left, None] & (squares < CHI_SQUARE_999[size]))
        possible &= densities > IMPOSSIBLE
        possible &= may_match(tracks.kind[left, None], kinds_of(facts.classes)[others])
        gains = densities + SAME_ID * same
        more = best_pairs(np.where(possible, gains - gains[possible].min(initial=0.0) + 1.0, 0.0))
        return np.append(rows, left[more[0]]), np.append(columns, others[more[1]])

    def _agreed(
        self, facts: Facts, ours: tuple[Array, Array], theirs: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """Pair the tracks that have one id and lie within a standard deviation, as most do."""
        row_of = {name: row for row, name in enumerate(self._matcher.tracks.name.tolist())}
        pairs = [(row_of[name], i) for i, name in enumerate(facts.ids) if name in row_of]
        rows, columns = np.array(pairs, dtype=int).reshape(-1, 2).T
        offsets = ours[0][rows] - theirs[0][columns]
        close = dot(offsets, offsets) < np.minimum(trace(ours[1])[rows], trace(theirs[1])[columns])
        return rows[close], columns[close]

    def _borrow(self, rows: Array, columns: Array, facts: Facts) -> None:
        """Take what the peer knows better: it may hear sensors that we do not."""
        matcher, tracks, size = self._matcher, self._matcher.tracks, self._matcher.size
        tracks.seen[rows] = np.maximum(tracks.seen[rows], facts.seen[columns])
        tracks.supported[rows] = np.maximum(tracks.supported[rows], facts.supported[columns])
        tracks.confirmed[rows] = True
        bound = trace(matcher.spreads[rows]) / BOLD
        if not (trace(facts.covariances[columns, :size, :size]) < bound).any():
            return
        states, covariances = self._now(facts, columns)
        better = trace(covariances[:, :size, :size]) < bound
        rows, columns = rows[better], columns[better]
        tracks.state[rows] = tracks.anchor[rows] = states[better]
        tracks.covariance[rows] = tracks.anchor_covariance[rows] = covariances[better]
        tracks.anchored[rows] = np.maximum(tracks.anchored[rows], facts.supported[columns])
        tracks.evidence[rows] = np.maximum(tracks.evidence[rows], CONFIRMED)

    def _adopt(self, columns: list[int], facts: Facts, now: float) -> dict[int, int]:
        matcher, size, settings = self._matcher, self._matcher.size, self._matcher.model.settings
        chosen = np.array([i for i in columns if facts.ids[i] not in matcher.retired], dtype=int)
        # What we would end at once is not worth taking, and may be our own track's echo.
        welcome = now - facts.supported[chosen] <= 0.5 * settings.network_timeout
        if settings.moving:
            welcome &= matcher.time - facts.supported[chosen] <= settings.association_coast
        elif settings.tracks_expiry:
            welcome &= now - facts.seen[chosen] < settings.tracks_expiry
        points, spreads = facts.states[chosen, :size], facts.covariances[chosen, :size, :size]
        chosen = chosen[welcome & ~matcher.model.rules_out(points, spreads)]
        chosen = chosen[: matcher.room(len(chosen))]
        if not len(chosen):
            return {}
        new = matcher.blank(*self._now(facts, chosen))
        new.class_id[:] = [facts.classes[index] for index in chosen]
        new.kind = kinds_of(new.class_id.tolist())
        new.seed[:] = [digest(facts.ids[index], facts.born[index]) for index in chosen]
        new.seen, new.supported = facts.seen[chosen], facts.supported[chosen]
        new.adopted = new.supported.copy()
        new.began = np.minimum(new.began, facts.born[chosen])
        new.confirmed[:], new.evidence[:] = True, CONFIRMED
        matcher.tracks = joined((matcher.tracks, new))
        return dict(zip(chosen.tolist(), new.key.tolist(), strict=True))

    def _now(self, facts: Facts, chosen: Array) -> tuple[Array, Array]:
        states, covariances = facts.states[chosen], symmetric(facts.covariances[chosen])
        step = self._matcher.time - facts.time
        return self._matcher.moved(states, covariances, step) if step else (states, covariances)


def is_made_up(name: str) -> bool:
    """Tell whether an id has the form of those that geometry gives."""
    return bool(re.fullmatch(f"[{_LETTERS}][{_SIGNS}]{{{_LENGTH - 1}}}", name))


def _name_of(number: int) -> str:
    signs = (
        _SIGNS[number // len(_SIGNS) ** place % len(_SIGNS)] for place in range(2, _LENGTH + 1)
    )
    return _LETTERS[number % len(_LETTERS)] + "".join(signs)
