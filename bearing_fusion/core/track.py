"""One robot's track of one target: it fuses inputs, and starts again when it proves wrong."""

from collections.abc import Sequence
from math import dist

from .bearing import Sighting
from .belief import Belief, in_bounds
from .calibrated import CalibratedProfile
from .estimate import Estimate
from .evidence import Evidence, refit
from .motion import predict
from .opinions import PERSISTENT, Opinion, outvoted
from .outcome import DISJOINT, NOTHING_NEW, Outcome, Reason, Refusal, Status, refused
from .paper import PaperProfile
from .timeline import Timeline

Profile = PaperProfile | CalibratedProfile

# A peer's estimate is put to the own bearings if it would divide the summed variances by this.
BOLD = 2.0
# A peer that shows no sign of seeing the target must insist this often to overturn a track.
INSISTENT = 30
# A peer counts as following a moving target for this long after its last bearing.
LATELY = 2.0  # s

_CONTRADICTED = refused(Reason.CONTRADICTS_BEARINGS, "our own bearings point somewhere else")
_ABSURD = "fusing it would give an estimate of an absurd size"


class Track:
    __slots__ = (
        "_crowd", "_crowd_until", "_evidence", "_rank", "_round", "_timeline", "_witnesses",
        "bearings", "belief", "borrowed", "last_news", "last_sighting", "opinions", "restarts",
        "seen",
    )  # fmt: skip

    def __init__(self, belief: Belief, now: float, first: Sighting | None, moving: bool) -> None:
        self.belief = belief
        self.last_news = now
        self.last_sighting = first
        # Own bearings: all that came, and those that were used.
        self.seen = self.bearings = 0 if first is None else 1
        self.restarts = 0
        # Whether the belief holds anything besides own bearings.
        self.borrowed = first is None
        self.opinions: dict[str, Opinion] = {}
        self._evidence = Evidence([first] if first else [])
        self._timeline = Timeline() if moving else None
        self._round = self._rank = 0
        self._witnesses = self._crowd = 1
        self._crowd_until = now

    def crowd(self, time: float) -> int:
        """Return how many robots are averaging their bearings of this target at `time`."""
        return self._crowd if time <= self._crowd_until else 1

    def observe(self, sighting: Sighting, profile: Profile) -> Outcome:
        # The fleet's average gives each witness's bearings an equal share.
        repeats = self.bearings / self._witnesses
        if self._timeline is None:
            belief, outcome = profile.observe(self.belief, sighting, repeats)
        else:
            belief, outcome = self._timeline.apply(
                self.belief,
                sighting.time,
                profile.observe,
                sighting,
                repeats,
                profile.settings,
                self.crowd(sighting.time),
            )
        if outcome.status is not Status.REFUSED:
            if not in_bounds(belief.state, belief.noise):
                raise Refusal(Reason.INVALID, _ABSURD)
            self.belief = belief
            self.bearings += 1
        self.seen += 1
        self.last_sighting = sighting
        if profile.recovers and self._evidence.add(sighting):
            assert isinstance(profile, CalibratedProfile)
            if found := self._evidence.challenger(profile):
                return self._restart(*found, "our own bearings point elsewhere", profile)
        return outcome

    def opinion_of(self, estimate: Estimate) -> Opinion:
        """Return the record of the estimate's sender. A restarted process gets a new one."""
        opinion = self.opinions.get(estimate.source_id)
        if opinion is None or opinion.instance != estimate.instance:
            opinion = self.opinions[estimate.source_id] = Opinion(estimate)
        return opinion

    def hear(
        self, peer: Belief, estimate: Estimate, content: int, now: float, profile: Profile
    ) -> Outcome:
        """Fuse a peer's belief, or count it as a vote against this track."""
        opinion = self.opinion_of(estimate)
        opinion.stamp, opinion.heard = estimate.time, now
        if estimate.bearings != opinion.bearings:
            opinion.looked = now
            if not opinion.bearings:
                self._witnesses = 2 + sum(other.bearings > 0 for other in self.opinions.values())
        opinion.bearings, opinion.restarts = estimate.bearings, estimate.restarts
        # A round ends when a peer speaks for the second time.
        if opinion.round == self._round:
            self._round += 1
            self._rank = 0
            if self._timeline is not None and profile.recovers:
                self._count_crowd(now)
        opinion.round = self._round
        self._rank += 1
        rank = 0 if self.bearings and not estimate.bearings else self._rank

        if self._timeline is None:
            own = self.belief
            belief, outcome = profile.fuse(own, peer, rank)
        else:
            settings = profile.settings
            time = max(peer.time, self.belief.time)
            own, peer = (predict(b, time, settings, self.crowd(time)) for b in (self.belief, peer))
            belief, outcome = profile.fuse(own, peer, rank)
        if profile.recovers and belief is not own and self._evidence.recent:
            assert isinstance(profile, CalibratedProfile)
            if _is_bold(own, belief) and self._evidence.refute(belief, profile):
                outcome = _CONTRADICTED

        if outcome is DISJOINT or outcome is _CONTRADICTED:
            opinion.dispute(self.seen)
            if opinion.opposed and isinstance(profile, CalibratedProfile):
                return self._vote(peer, estimate.source_id, now, profile) or outcome
            return outcome
        opinion.agree(content)
        if belief is not own:
            # Only the Kalman baseline gets here in earnest, by halving its covariance for ever.
            if not in_bounds(belief.state, belief.noise):
                return NOTHING_NEW
            if self._timeline is not None:
                self._timeline.record(own.time, self.belief, profile.fuse, peer, rank, settings)
            self.belief = belief
            self.borrowed = True
        return outcome

    def _count_crowd(self, now: float) -> None:
        agreeing = (opinion for opinion in self.opinions.values() if not opinion.disputes)
        self._crowd = 1 + sum(now - opinion.looked <= LATELY for opinion in agreeing)
        self._crowd_until = now + LATELY

    def _vote(
        self, peer: Belief, name: str, now: float, profile: CalibratedProfile
    ) -> Outcome | None:
        """Give up what the own bearings do not support, if the peers are against it."""
        timeout = profile.settings.network_timeout
        challenger = self.opinions[name]
        live = (opinion for opinion in self.opinions.values() if now - opinion.heard <= timeout)
        lost, witnesses_against = outvoted(challenger, live)
        if not lost:
            return None
        recent = list(self._evidence.recent)
        cause = f"'{name}' keeps placing the target elsewhere"
        if challenger.looking or witnesses_against > 1:
            # Older bearings may be from before the target moved.
            fresh = max(1, self.seen - challenger.own_bearings_before)
            if not recent or now - recent[-1].time > timeout:
                return self._restart(peer, [], cause, profile)
            if self.borrowed:
                return self._restart(*refit(recent[-fresh:], profile), cause, profile)
        elif challenger.disputes % INSISTENT == (PERSISTENT if challenger.restarted else 0):
            if not recent:
                return self._restart(peer, [], cause, profile)
            if self.borrowed:
                own, refitted = refit(recent, profile)
                if profile.settings.moving:
                    own = predict(own, peer.time, profile.settings)
                joined, outcome = profile.fuse(own, peer, 1)
                if outcome is not DISJOINT and not self._evidence.refute(joined, profile):
                    return self._restart(own, refitted, cause, profile)
        return None

    def _restart(
        self, belief: Belief, sightings: Sequence[Sighting], cause: str, profile: Profile
    ) -> Outcome:
        if not in_bounds(belief.state, belief.noise):
            raise Refusal(Reason.INVALID, _ABSURD)
        size = profile.settings.dimension
        jump = dist(belief.state[:size], self.belief.state[:size])
        self.belief = belief
        self.restarts += 1
        self.borrowed = not sightings
        self._evidence = Evidence(sightings)
        self._timeline = self._timeline and Timeline()
        for opinion in self.opinions.values():
            opinion.agree(0)
        return Outcome(Status.FUSED, Reason.RECOVERED, f"{cause}; restarted {jump:.3g} m away")


def _is_bold(own: Belief, fused: Belief) -> bool:
    step = len(own.state) + 1
    return own.noise[0] + own.noise[step] > BOLD * (fused.noise[0] + fused.noise[step])
