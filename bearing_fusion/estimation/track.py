"""One robot's track of one target: it fuses inputs, and starts again when it proves wrong."""

from collections.abc import Sequence
from math import dist, sqrt

from ..outcome import DISJOINT, NOTHING_NEW, Outcome, Reason, Refusal, Status, refused
from ..sensing.ray import Ray
from .belief import Belief, in_bounds
from .calibrated import CalibratedProfile
from .estimate import Estimate
from .evidence import Evidence, refit
from .motion import predict
from .opinions import PERSISTENT, Opinion, Opinions
from .paper import PaperProfile
from .timeline import Timeline

Profile = PaperProfile | CalibratedProfile

# A peer's estimate is put to the own bearings if it would divide the summed variances by this.
BOLD = 2.0
# A peer is looking at the target if it has used this many bearings since it began to disagree.
LOOKING = 5
# A peer that is not, or has no majority, must insist this often to overturn a track.
INSISTENT = 30

_CONTRADICTED = refused(Reason.CONTRADICTS_BEARINGS, "the bearings point somewhere else")
_ABSURD = "fusing it would give an estimate of an absurd size"


class Track:
    __slots__ = (
        "_borrowed", "_evidence", "_seen", "_timeline", "bearings", "belief", "last_news",
        "last_ray", "opinions", "restarts",
    )  # fmt: skip

    def __init__(self, belief: Belief, now: float, first: Ray | None, moving: bool) -> None:
        self.belief = belief
        self.last_news = now
        self.last_ray = first
        # Own bearings: all that came, and those that were used.
        self._seen = self.bearings = 0 if first is None else 1
        self.restarts = 0
        self.opinions = Opinions()
        # Whether the belief holds anything besides own bearings.
        self._borrowed = first is None
        self._evidence = Evidence([first] if first else [])
        self._timeline = Timeline() if moving else None

    def note_news(self, time: float, margin: float = 0.0) -> None:
        if time > self.last_news + margin:
            self.last_news = time

    def observe(self, ray: Ray, profile: Profile) -> Outcome:
        # The biases of n robots would average out n-fold if independent, and not at all if equal.
        # Robots of one build lie between the two.
        repeats = self.bearings / sqrt(self.opinions.witnesses)
        if self._timeline is None:
            belief, outcome = profile.observe(self.belief, ray, repeats)
        else:
            entry = (ray.time, profile.observe, ray, repeats)
            crowd = self.opinions.crowd(ray.time)
            belief, outcome = self._timeline.apply(self.belief, entry, profile.settings, crowd)
        if belief is not self.belief:
            if not in_bounds(belief.state, belief.noise):
                raise Refusal(Reason.INVALID, _ABSURD)
            self.belief = belief
            self.bearings += 1
        self._seen += 1
        self.last_ray = ray
        if isinstance(profile, CalibratedProfile) and self._evidence.add(ray):
            found = self._evidence.challenger(profile)
            if found:
                return self._restart(*found, "our own bearings point elsewhere", profile)
        return outcome

    def hear(
        self, peer: Belief, estimate: Estimate, content: object, now: float, profile: Profile
    ) -> Outcome:
        """Fuse a peer's belief, or count it as a vote against this track."""
        opinions, settings, own = self.opinions, profile.settings, self.belief
        opinion = opinions.note(estimate, now)
        peers = 0 if self.bearings and not estimate.bearings else opinions.round_size
        calibrated = profile if isinstance(profile, CalibratedProfile) else None
        if self._timeline is not None:
            if calibrated and opinions.rank == 1:
                opinions.count_crowd(now)
            time = max(peer.time, own.time)
            own, peer = (
                predict(each, time, settings, opinions.crowd(time)) for each in (own, peer)
            )
        belief, outcome = profile.fuse(own, peer, peers)
        if calibrated and outcome is not DISJOINT:
            if opinion.restarted and opinion.bearings and not calibrated.close(own, peer):
                # Its bearings have just ruled our estimate out, though its wide ray covers it.
                outcome = DISJOINT
            elif (
                belief is not own
                and _is_bold(own, belief)
                and self._doubts(belief, opinion, calibrated)
            ):
                outcome = _CONTRADICTED

        if outcome is DISJOINT or outcome is _CONTRADICTED:
            opinion.dispute(self._seen)
            if calibrated and opinion.opposed:
                return self._vote(peer, estimate.source_id, now, calibrated) or outcome
            return outcome
        opinion.agree(content)
        opinion.discredited = opinion.suspect = False
        if belief is not own:
            # Only the Kalman baseline gets here in earnest, by halving its covariance for ever.
            if not in_bounds(belief.state, belief.noise):
                return NOTHING_NEW
            if self._timeline is not None:
                self._timeline.record(self.belief, (own.time, profile.fuse, peer, peers), settings)
            self.belief = belief
            self._borrowed = True
        return outcome

    def _doubts(self, fused: Belief, opinion: Opinion, profile: CalibratedProfile) -> bool:
        if not self._evidence.recent:
            return False
        return opinion.discredited or self._evidence.refute(fused, profile, strict=opinion.suspect)

    def _vote(
        self, peer: Belief, name: str, now: float, profile: CalibratedProfile
    ) -> Outcome | None:
        """Give up what the own bearings do not support, if the peers are against it."""
        since = now - profile.settings.network_timeout
        challenger = self.opinions.by_name[name]
        lead, witnesses_against = self.opinions.vote(since)
        looks = challenger.bearings_in_dispute
        credible = lead > 0 and (looks >= LOOKING or witnesses_against > 1)
        # A tie goes to a peer that has found a reason to restart, unless that was a short burst.
        wins_tie = challenger.restarted and (looks >= INSISTENT or not challenger.bearings)
        if not (
            credible or (lead + wins_tie > 0 and self._may_be_right(peer, challenger, profile))
        ):
            return None
        cause = f"'{name}' keeps placing the target elsewhere"
        recent = list(self._evidence.recent)
        if not recent or recent[-1].time < since:
            return self._restart(peer, [], cause, profile)
        if not self._borrowed:
            return None
        if credible:
            self.opinions.discredit_hearsay()
        # Older bearings may be from before the target moved.
        fresh = max(1, self._seen - challenger.own_bearings_before)
        return self._restart(*refit(recent[-fresh:], profile), cause, profile)

    def _may_be_right(self, peer: Belief, challenger: Opinion, profile: CalibratedProfile) -> bool:
        """Tell, now and then, whether the own bearings allow the peer's view."""
        relays_restart = challenger.restarted and not challenger.bearings
        if challenger.disputes % INSISTENT != (PERSISTENT if relays_restart else 0):
            return False
        if not self._evidence.recent:
            return True
        if challenger.discredited or not self._borrowed:
            return False
        own, _ = refit(self._evidence.recent, profile)
        if profile.settings.moving:
            own = predict(own, peer.time, profile.settings)
        joined, outcome = profile.fuse(own, peer, 1)
        return outcome is not DISJOINT and not self._evidence.refute(joined, profile)

    def _restart(
        self, belief: Belief, rays: Sequence[Ray], cause: str, profile: Profile
    ) -> Outcome:
        if not in_bounds(belief.state, belief.noise):
            raise Refusal(Reason.INVALID, _ABSURD)
        size = profile.settings.dimension
        jump = dist(belief.state[:size], self.belief.state[:size])
        self.belief = belief
        self.restarts += 1
        self._borrowed = not rays
        self._evidence = Evidence(rays)
        self._timeline = self._timeline and Timeline()
        self.opinions.start_over()
        return Outcome(Status.FUSED, Reason.RECOVERED, f"{cause}; restarted {jump:.3g} m away")


def _is_bold(own: Belief, fused: Belief) -> bool:
    step = len(own.state) + 1
    return own.noise[0] + own.noise[step] > BOLD * (fused.noise[0] + fused.noise[step])
