"""What happened to one input, and why."""

from enum import Enum
from typing import NamedTuple


class _Word(str, Enum):
    def __str__(self) -> str:
        return str(self.value)

    # Enum's own hash runs in Python, and these are counted for every message.
    __hash__ = str.__hash__


class Status(_Word):
    FUSED = "fused"
    DISCOUNTED = "discounted"
    REFUSED = "refused"


class Reason(_Word):
    CONSISTENT = "consistent"
    STARTED = "started"
    RECOVERED = "recovered"
    FAR_FROM_ESTIMATE = "far_from_estimate"
    OUTLIER = "outlier"
    INVALID = "invalid"
    TOO_LATE = "too_late"
    CLOCK_SKEW = "clock_skew"
    WRONG_FRAME = "wrong_frame"
    NO_POSE = "no_pose"
    NO_CALIBRATION = "no_calibration"
    ON_TOP_OF_SENSOR = "on_top_of_sensor"
    TRACK_LIMIT = "track_limit"
    PEER_LIMIT = "peer_limit"
    FLOOD = "flood"
    DISJOINT = "disjoint"
    CONTRADICTS_BEARINGS = "contradicts_bearings"
    NOTHING_NEW = "nothing_new"
    DUPLICATE = "duplicate"
    STALE = "stale"
    EXPIRED = "expired"
    OWN_ECHO = "own_echo"
    DUPLICATE_ID = "duplicate_id"
    OTHER_DIMENSION = "other_dimension"
    OTHER_MOTION_MODEL = "other_motion_model"
    OTHER_ORIGIN = "other_origin"
    BEFORE_RESET = "before_reset"
    FUSION_OFF = "fusion_off"
    QUEUED = "queued"
    UNMATCHED = "unmatched"
    DETECTION_LIMIT = "detection_limit"


class Outcome(NamedTuple):
    """`reason` is for programs and `detail` for people."""

    status: Status
    reason: Reason
    detail: str = ""

    @property
    def used(self) -> bool:
        return self.status is not Status.REFUSED


class Refusal(Exception):  # noqa: N818 (it carries an outcome, and never reaches the user)
    """Ends the handling of an input from inside a helper."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.outcome = refused(reason, detail)


def refused(reason: Reason, detail: str) -> Outcome:
    return Outcome(Status.REFUSED, reason, detail)


FUSED = Outcome(Status.FUSED, Reason.CONSISTENT)
STARTED = Outcome(Status.FUSED, Reason.STARTED, "it started the track")
DISCOUNTED = Outcome(Status.DISCOUNTED, Reason.FAR_FROM_ESTIMATE, "it lies far from the estimate")
OUTLIER = refused(Reason.OUTLIER, "it points away from the estimate")
DISJOINT = refused(Reason.DISJOINT, "the peer's ellipse does not overlap ours")
NOTHING_NEW = refused(Reason.NOTHING_NEW, "the peer's ellipse would not improve ours")
QUEUED = Outcome(Status.FUSED, Reason.QUEUED)
UNMATCHED = refused(Reason.UNMATCHED, "it belongs to no confirmed track")
