"""Tries the suspects against the rays, and keeps those that clearly explain them."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from math import hypot, remainder, tau

import numpy as np

from ...settings.settings import Settings
from .meeting import Meeting
from .pairing import Pairing
from .sample import ROUGH_TURN
from .suspects import Fit, Suspect, conventions, delays, images

# How much better than the stated set-up a mistake must explain the rays, as a log likelihood
# ratio. One with more to choose fits more by chance, and so needs more.
_NEEDED = {
    "image": 4.0, "angles": 4.0, "heading": 4.0,
    "height": 7.0, "turn": 11.0, "tilt": 12.0, "delay": 12.0, "position": 16.0,
}  # fmt: skip
# The rays cannot tell two suspects apart whose costs differ by less.
_AS_GOOD = 3.0
# Smaller errors are no mistakes, and calibration learns them.
_LEAST_TURN = 4.0 * ROUGH_TURN
_LEAST_SHIFT = 1.5  # m
_LEAST_DELAY = 0.25  # s

Judge = Meeting | Pairing


def explanations(
    judge: Judge, robots: Sequence[int], settings: Settings, only: str = ""
) -> Generator[None, None, list[Fit]]:
    """Return the mistakes of these robots that fit equally well, best first, or none.

    If one fits, the same is tried on each other robot, which may be the one to blame. It yields
    after each kind, so that its caller can spread the work. `only` names the one kind to try.
    """
    sample, misses = judge.sample, judge.misses()
    fleet = tuple(np.unique(sample.robot).tolist())

    def suspects(subject: tuple[int, ...]) -> Iterator[Suspect]:
        # A wrong image can leave rays meeting nearly, in the wrong place.
        if misses or isinstance(judge, Meeting):
            yield from images(sample, subject, settings)
        if misses or (subject == fleet and judge.stated.miss > 0.5 * ROUGH_TURN):
            yield from conventions(sample, subject)
        if misses:
            yield from delays(subject) if settings.moving or sample.oriented.any() else ()
            yield from judge.offsets(subject[0]) if len(subject) == 1 else ()

    subjects = dict.fromkeys((fleet, *((robot,) for robot in robots if robot in fleet)))
    fits: list[Fit] = []
    for subject in subjects:
        wanted = (suspect for suspect in suspects(subject) if only in ("", suspect.kind))
        yield from map(fits.append, _best_of_each_kind(judge, wanted))
    kinds = {fit.suspect.kind for fit in fits if _cost(fit) < judge.stated.cost}
    for other in fleet if kinds else ():
        if (other,) not in subjects:
            alike = (suspect for suspect in suspects((other,)) if suspect.kind in kinds)
            yield from map(fits.append, _best_of_each_kind(judge, alike))
    fits.sort(key=_cost)
    if not kinds or not _is_sound(fits[0], judge):
        return []
    equal = [fit for fit in fits if _cost(fit) < _cost(fits[0]) + _AS_GOOD]
    if not all(_is_gross(fit.suspect, judge) for fit in equal):
        return []
    best = equal[0].suspect
    # That some of these robots have the mistake is no other explanation.
    return [
        f for f in equal if f.suspect.kind != best.kind or not {*f.suspect.robots} < {*best.robots}
    ]


def _best_of_each_kind(judge: Judge, suspects: Iterable[Suspect]) -> Iterator[Fit]:
    kinds: dict[str, list[Suspect]] = {}
    for suspect in suspects:
        kinds.setdefault(suspect.kind, []).append(suspect)
    for alike in kinds.values():
        chosen = dict.fromkeys(alike)
        if len(alike) > 3:
            # Rough poses can mislead a quick fit, so the commonest gets a full one too.
            ranked = sorted(alike, key=lambda suspect: _rank(judge.fit(suspect, quick=True)))
            chosen = dict.fromkeys((*ranked[:2], min(ranked, key=lambda suspect: suspect.rarity)))
        yield min(map(judge.fit, chosen), key=_rank)


def _cost(fit: Fit) -> float:
    return fit.cost + _NEEDED[fit.suspect.kind] + fit.suspect.rarity


def _rank(fit: Fit) -> float:
    return _cost(fit) + fit.rank


def _is_sound(fit: Fit, judge: Judge) -> bool:
    """The best of the suspects is no explanation while the rays still miss."""
    return fit.miss < 2.0 * hypot(float(np.median(judge.sample.std)), ROUGH_TURN)


def _is_gross(suspect: Suspect, judge: Judge) -> bool:
    kind, value = suspect.kind, suspect.value
    if kind in ("height", "position"):
        return hypot(*value) > max(_LEAST_SHIFT, 4.0 * float(judge.sample.position_std.max()))
    if kind in ("turn", "tilt"):
        return abs(remainder(value[0], tau)) > _LEAST_TURN
    return kind != "delay" or abs(value[0]) >= _LEAST_DELAY
