"""Fuses peers one by one, for the baselines and the paper's criteria."""

from contextlib import suppress

from ...sets.ellipsoid import unchecked_ellipsoid
from ...sets.fusion import fuse_ci, fuse_ici, fuse_kalman
from ...sets.matrices import Vector
from ...settings.settings import Settings
from ..faults import FAULTS

Pair = tuple[Vector, Vector]


def by_equal_shares(settings: Settings) -> bool:
    return settings.method in ("cce", "ci", "none") and settings.fusion_criterion == "auto"


def fused_pair(ours: Pair, theirs: Pair, settings: Settings) -> Pair:
    """Each is a centre and a flat covariance. Sets too extreme for floating point give ours."""
    fused = own = unchecked_ellipsoid(*ours)
    with suppress(*FAULTS):
        if settings.method == "kalman":
            fused = fuse_kalman(own, unchecked_ellipsoid(*theirs))
        else:
            rule = fuse_ici if settings.method == "ici" else fuse_ci
            criterion = "trace" if settings.fusion_criterion == "trace" else "det"
            weight = settings.fusion_weight if settings.fusion_criterion == "fixed" else None
            fused = rule(own, unchecked_ellipsoid(*theirs), weight=weight, criterion=criterion)
    return fused.flat_center, fused.flat_shape
