"""The names that `bearing_fusion` exports."""

from .association.report import Detection, Report
from .association.tracker import Tracker
from .estimation.estimate import Estimate
from .estimation.estimator import Estimator
from .outcome import Outcome, Reason, Status
from .sensing.ray import Outline, Ray, bearing_ellipse
from .sets.ellipsoid import Ellipsoid
from .sets.fusion import (
    DisjointError,
    fuse_cce,
    fuse_ci,
    fuse_ici,
    fuse_kalman,
    mahalanobis_distance,
    overlaps,
)
from .settings.settings import Settings

__all__ = [
    "Detection",
    "DisjointError",
    "Ellipsoid",
    "Estimate",
    "Estimator",
    "Outcome",
    "Outline",
    "Ray",
    "Reason",
    "Report",
    "Settings",
    "Status",
    "Tracker",
    "bearing_ellipse",
    "fuse_cce",
    "fuse_ci",
    "fuse_ici",
    "fuse_kalman",
    "mahalanobis_distance",
    "overlaps",
]
