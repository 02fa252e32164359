"""Where a stereo pair's right camera is, when its images are stamped with the left one's frame."""

import re

import numpy as np

from ...sets.matrices import Array
from ..poses.pose import Pose
from .lens import Lens

# RealSense numbers its two cameras.
_SIDES = {"left": "left", "right": "right", "infra1": "left", "infra2": "right"}


def side_of(frame: str) -> str:
    """Return "left" or "right" if the frame's name tells, and else nothing."""
    words = re.findall("|".join(_SIDES), frame.lower())
    return _SIDES[words[-1]] if words else ""


def stereo_offset(right: Lens, left_rectification: Array | None) -> Pose:
    """Return the right camera's optical frame in the left one's.

    Rectified, the two are parallel and a baseline apart. Without the left camera's `r`, its frame
    is taken to be the rectified one.
    """
    # At the top, this would double the time that replaying a small CSV takes.
    from scipy.spatial.transform import Rotation

    back = np.eye(3) if left_rectification is None else left_rectification.T
    turn = Rotation.from_matrix(back @ right.rectification).as_quat()
    return Pose(tuple((back @ right.baseline).tolist()), tuple(turn.tolist()))
