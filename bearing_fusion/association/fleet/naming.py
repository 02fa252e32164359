"""Brings the robots to one id for each target, with no leader.

Each robot solves the same small assignment of ids to tracks: the oldest ids stay, and an id that is
on different targets at different robots goes where most of them have it.
"""

import re
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from ...sets.matrices import Array
from ..constants import LONGEST_DISPUTE
from ..matching.matcher import NO_TRACK, Matcher
from ..matching.pairing import best_pairs
from ..matching.tracks import digest
from ..report import Facts

# Without vowels an id spells no word, and with a letter first no spreadsheet takes it for a number.
_LETTERS = "bcdfghjkmnpqrstvwxz"
_SIGNS = _LETTERS + "23456789"
_LENGTH = 6


class Vote(NamedTuple):
    name: str
    born: float
    claimed: float
    heard: float = 0.0


class Naming:
    def __init__(self, source_id: str, matcher: Matcher) -> None:
        self._source_id, self._matcher = source_id, matcher
        # For each peer: what it calls each of our tracks, by key.
        self._votes: dict[str, dict[int, Vote]] = {}
        self._disputed: dict[int, float] = {}

    def note(self, source: str, facts: Facts, keys: Sequence[int], now: float) -> None:
        """Note what a peer calls the tracks with these keys. It may have others."""
        names, before = set(facts.ids), self._votes.get(source, {})
        votes = {key: vote for key, vote in before.items() if vote.name not in names}
        for key, *vote in zip(
            keys, facts.ids, facts.born.tolist(), facts.claimed.tolist(), strict=True
        ):
            votes[key] = Vote._make((*vote, now))
        votes.pop(NO_TRACK, None)
        self._votes[source] = votes

    def settle(self, now: float, shown: Array) -> None:
        """Name every confirmed track."""
        matcher, tracks = self._matcher, self._matcher.tracks
        settings = matcher.model.settings
        fresh = LONGEST_DISPUTE + 1.0 / settings.publish_rate
        matcher.retired = {
            name: time
            for name, time in matcher.retired.items()
            if matcher.time - time <= settings.network_timeout
        }
        row_of = {key: row for row, key in enumerate(tracks.key.tolist())}
        self._votes = {
            source: {key: v for key, v in votes.items() if key in row_of and now - v.heard <= fresh}
            for source, votes in self._votes.items()
            if votes
        }
        ballots = [
            (source, row_of[key], vote)
            for source, votes in self._votes.items()
            for key, vote in votes.items()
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


def is_made_up(name: str) -> bool:
    """Tell whether an id has the form of those that geometry gives."""
    return bool(re.fullmatch(f"[{_LETTERS}][{_SIGNS}]{{{_LENGTH - 1}}}", name))


def _name_of(number: int) -> str:
    signs = (
        _SIGNS[number // len(_SIGNS) ** place % len(_SIGNS)] for place in range(2, _LENGTH + 1)
    )
    return _LETTERS[number % len(_LETTERS)] + "".join(signs)
