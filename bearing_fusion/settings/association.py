"""The settings that match detections to tracks."""

from dataclasses import dataclass

from .fields import choice, point, setting, tunable
from .schema import InputError

# The limits of TrackReport.msg.
MOST_DETECTIONS, MOST_TRACKS = 1024, 1024


@dataclass(frozen=True, kw_only=True)
class AssociationSettings:
    association_mode: str = choice(
        ("ids", "geometry"),
        "ids: each bearing names its target. geometry: given ids are ignored, and detections are "
        "matched to tracks. The other `association` settings are for geometry.",
    )
    association_region: tuple[float, ...] = point(
        (), "Where targets can be: the least x and y, then the greatest. Empty: anywhere.", (0, 4)
    )
    association_height: tuple[float, ...] = point(
        (), "The least and greatest z of a target's detected point, in 3D. Empty: any.", (0, 2)
    )
    association_steady_height: bool = setting(
        False, "Whether moving targets keep their height, as they do on a floor."
    )
    association_target_std: float = tunable(
        0.0, 0.0, 1e3, "m", "How far from a target's centre a detection points, at any range."
    )
    association_sure_score: float = tunable(
        0.0, 0.0, 1.0, "", "A moving target counts as seen only if some sensor scores it so high."
    )
    association_coast: float = tunable(
        1.0, 0.0, 3600.0, "s", "How long a moving target is published after it was last located."
    )
    association_memory: float = tunable(
        3.0, 0.0, 3600.0, "s", "How long such a target keeps its id, in case it comes back."
    )
    association_wait: float = tunable(
        0.25, 0.0, 10.0, "s", "The longest wait for the peers' rays, beyond one publishing period."
    )
    association_max_detections: int = setting(
        400, "The most detections used of one image, by score.", low=1, high=MOST_DETECTIONS
    )
    association_max_tracks: int = setting(
        500, "The most tracks, confirmed or not.", low=1, high=MOST_TRACKS
    )

    def _settle_association(self, dimension: int, profile: str) -> None:
        """Check what the fields' own bounds cannot."""
        region, height = self.association_region, self.association_height
        if region and not (region[0] < region[2] and region[1] < region[3]):
            raise InputError("association.region: write it as [x min, y min, x max, y max]")
        if height and height[0] >= height[1]:
            raise InputError("association.height: the first value must be below the second")
        if height and dimension != 3:
            raise InputError("association.height: needs dimension 3")
        if self.association_mode == "geometry" and profile != "calibrated":
            raise InputError("association.mode: geometry needs the calibrated profile")
