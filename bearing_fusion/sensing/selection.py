"""Which of a detector's results are used, and which target each one names."""

from ..outcome import Reason, Refusal
from ..settings.settings import Settings
from .cautions import Cautions

# A filter that has passed nothing of this many is more likely mistyped than strict.
_SUSPICIOUS = 20


class Selection:
    """`settings` may be replaced while it runs."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.cautions = Cautions()
        self._passed = False
        self._dropped = 0

    def wants(self, class_id: str, score: float, now: float) -> bool:
        classes, least = self.settings.detections_classes, self.settings.detections_min_score
        if (not classes or class_id in classes) and (not least or score >= least):
            if not self._passed:
                self._passed = True
                self.cautions.clear()
            return True
        self._dropped += 1
        if not self._passed and self._dropped >= _SUSPICIOUS:
            self.cautions.note(
                f"every detection is ignored: the last had class '{class_id[:80]}' and score "
                f"{score:.3g}; check detections.classes and detections.min_score",
                now,
            )
        return False

    def name_by_class(self, class_id: str) -> str:
        return class_id if self.settings.detections_target == "class" else ""

    def name(self, class_id: str, detection_id: str) -> str:
        """Return the target of a box. Empty means the default one."""
        if self.settings.detections_target != "id":
            return self.name_by_class(class_id)
        if not detection_id and self.settings.association_mode == "ids":
            raise Refusal(Reason.INVALID, "the detection has no id, but detections.target is id")
        return detection_id
