"""Counts what happens to each input, and says in words what is wrong. docs/troubleshooting.md."""

from collections import Counter
from collections.abc import Callable
from time import monotonic

from ...association.choice import Follower
from ...association.tracker import Tracker
from ...calibration.advice import advice, figures
from ...calibration.mistakes import names_a_mistake
from ...outcome import Outcome, Reason, Status
from ...sensing.cautions import Cautions
from ...text import printable
from .guard import Guard
from .outputs.scene import Scene

# For the refusals that a user can do something about: a headline, and what to do.
ADVICE = {
    Reason.NO_POSE: ("no pose", "check pose.source and its topics"),
    Reason.NO_CALIBRATION: ("no calibration", "check camera_info, and its remapping"),
    Reason.WRONG_FRAME: ("wrong frame", "fix the sender's frame, or world_frame"),
    Reason.CLOCK_SKEW: ("clock skew", "synchronise the clocks, and check use_sim_time"),
    Reason.TOO_LATE: ("late bearings", "raise motion.max_delay, and check use_sim_time"),
    Reason.INVALID: ("invalid input", "fix the sender"),
    Reason.ON_TOP_OF_SENSOR: ("target on top of the sensor", "move away, or use dimension 3"),
    Reason.DUPLICATE_ID: ("duplicate id", "give each robot its own namespace or source_id"),
    Reason.OTHER_DIMENSION: ("other dimension", "use one dimension in the whole fleet"),
    Reason.OTHER_MOTION_MODEL: ("other motion model", "use one motion.model in the whole fleet"),
    Reason.TRACK_LIMIT: ("too many targets", "raise tracks.limit, or set tracks.expiry"),
    Reason.PEER_LIMIT: ("too many peers", "list the nearest ones in peers"),
    Reason.FLOOD: ("flood", "slow the sender down, or raise qos.depth or network.max_rate"),
}
_CHECKED_TARGETS = 20
_LOG_PERIOD = 10.0  # s


class Tally:
    """The outcomes of one kind of input."""

    def __init__(self, log_once: Callable[[str, str], None], kind: str) -> None:
        self.counts: Counter[tuple[Status, Reason]] = Counter()
        self.details: dict[Reason, str] = {}
        self._log_once, self._kind = log_once, kind

    def add(self, outcome: Outcome) -> None:
        status, reason, detail = outcome
        self.counts[status, reason] += 1
        if detail:
            self.details[reason] = detail
            if reason is Reason.RECOVERED:
                self._log_once("recovered", f"recovered: {detail}")
            elif reason in ADVICE:
                self._log_once(ADVICE[reason][0], self.complaint(reason))

    def complaint(self, reason: Reason) -> str:
        headline, remedy = ADVICE[reason]
        return f"{headline}: {self._kind} refused: {self.details[reason][:300]}; {remedy}"


class Health:
    def __init__(self, estimator: Follower, log: Callable[[str], object]) -> None:
        self._estimator, self._log = estimator, log
        self._logged: dict[str, float] = {}
        self.guard, self.cautions = Guard(self.log_throttled), Cautions()
        self.bearings, self.peers, self.poses = (
            Tally(self.log_throttled, kind) for kind in ("bearing", "peer estimate", "pose")
        )
        self._tallies = {
            "bearings": self.bearings,
            "peer_estimates": self.peers,
            "poses": self.poses,
        }
        self._before = {name: Counter(tally.counts) for name, tally in self._tallies.items()}
        self._last_report = monotonic()
        self.restart(0.0)

    def restart(self, now: float) -> None:
        self._start = now
        self.cautions.clear()
        # When each kind of input, and each reason for it, was last seen.
        self._seen: dict[tuple[str, Reason | None], float] = {}

    def log_throttled(self, headline: str, text: str) -> None:
        moment = monotonic()
        if moment >= self._logged.get(headline, 0.0):
            self._logged[headline] = moment + _LOG_PERIOD
            self._log(printable(text))

    def report(
        self, now: float, last_view: float | None, cautions: list[str]
    ) -> tuple[list[str], dict[str, str]]:
        """Return the warnings and the figures. Rates cover the time since the last call.

        `last_view` is when a sensor last reported, and `cautions` are the sensors' own warnings.
        """
        self._start = self._start or now
        doubts, targets, timeout = [], 0, self._estimator.settings.network_timeout
        with self.guard:
            doubts, targets = self._estimator.warnings(now), len(self._estimator.tracks)
            if isinstance(self._estimator, Tracker):
                for outcome in self._estimator.take_outcomes():
                    self.bearings.add(outcome)
        values = self._count(now)
        for name, contact in self._estimator.roster.contacts.items():
            values[f"peer.{name}.age"] = f"{now - contact.heard:.2f}"
        values["targets"] = str(targets)
        warnings = self.guard.warnings(timeout) + self._refusals(now) + cautions
        warnings += self.cautions.since(now - timeout) + self._silences(now, last_view) + doubts
        for warning in warnings:
            self.log_throttled(warning.partition(":")[0], warning)
        return warnings, values

    def _count(self, now: float) -> dict[str, str]:
        elapsed, self._last_report = monotonic() - self._last_report, monotonic()
        values = {}
        for name, tally in self._tallies.items():
            fresh = tally.counts - self._before[name]
            self._before[name] = Counter(tally.counts)
            for _, reason in fresh:
                self._seen[name, reason] = self._seen[name, None] = now
            values[f"{name}.rate"] = f"{fresh.total() / max(elapsed, 1e-3):.1f}"
            values[f"{name}.received"] = str(tally.counts.total())
            for status in Status:
                counts = {why: n for (what, why), n in tally.counts.items() if what is status}
                values[f"{name}.{status}"] = str(sum(counts.values()))
                values.update({f"{name}.{status}.{why}": str(n) for why, n in counts.items()})
        return values

    def _recent(self, time: float | None, now: float) -> bool:
        return time is not None and now - time <= self._estimator.settings.network_timeout

    def _refusals(self, now: float) -> list[str]:
        warnings = []
        for (name, reason), time in self._seen.items():
            if reason is not None and self._recent(time, now):
                if reason in ADVICE:
                    warnings.append(self._tallies[name].complaint(reason))
                elif reason is Reason.RECOVERED:
                    warnings.append(f"recovered: {self._tallies[name].details[reason]}")
        return warnings

    def _silences(self, now: float, last_view: float | None) -> list[str]:
        if now == 0.0:
            return ["no clock: use_sim_time is true, but nothing has come on /clock"]
        if self._recent(self._start, now):
            return []
        settings, warnings = self._estimator.settings, []
        if not (
            self._recent(self._seen.get(("bearings", None)), now) or self._recent(last_view, now)
        ):
            warnings.append(
                "no bearings: nothing on 'detections', 'detections_3d', 'boxes', 'bearings', "
                "'bearing' or 'bearing_vector'; check the driver, and the remapping"
            )
        topic = {"pose": "pose", "odom": "odom", "gps": "fix"}.get(settings.pose_source)
        if topic and not self._recent(self._seen.get(("poses", None)), now):
            warnings.append(f"no pose: nothing on '{topic}'; check pose.source and the remapping")
        heard = [contact.heard for contact in self._estimator.roster.contacts.values()]
        if settings.method != "none" and not self._recent(max(heard, default=None), now):
            warnings.append(
                "no peer: none is heard; check peers, ROS_DOMAIN_ID and the network, or set method "
                "to none if this robot is alone"
            )
        return warnings

    def fit(self, scene: Scene, primary: str, warnings: list[str]) -> dict[str, str]:
        """Return the sizes of some ellipses, and what has been learnt."""
        estimator, estimates = self._estimator, scene.estimates
        values = {"primary_target": primary} if primary else {}
        primary = primary or scene.settings.primary_target
        for target in dict.fromkeys([primary, *list(estimates)[:_CHECKED_TARGETS]]):
            if estimate := estimates.get(target):
                axes = estimate.ellipsoid().semi_axes
                values[f"target.{target}.semi_major95"] = f"{axes[0]:.4g}"
                values[f"target.{target}.semi_minor95"] = f"{axes[-1]:.4g}"
        values |= {f"learnt.{key}": f"{v:.3g}" for key, v in estimator.learnt().items()}
        # Corrections that make up for a gross mistake are no values for a mount.
        sound = not any(map(names_a_mistake, warnings))
        # Only a sensor's own robot has the settings that the advice would change.
        for found in estimator.corrections():
            if found.source_id == estimator.source_id:
                told = figures(found) | {"advice": advice(found, scene.settings) * sound}
                prefix = f"sensors.{found.sensor[:80] or 'sensor'}"
                values |= {f"{prefix}.{key}": text for key, text in told.items() if text}
        return values
