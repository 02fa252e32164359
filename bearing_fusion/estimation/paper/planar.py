"""`fuse_measurement` in closed form for the plane, which the Monte Carlo study needs for speed."""

from math import cos, sin, sqrt

from ...outcome import DISCOUNTED, FUSED, Outcome
from ...sensing.ray import Ray
from ...sets.matrices import positive_planar
from .algorithm import GATE, Belief


def fuse_planar_ray(
    own: Belief, ray: Ray, middle: float, along: float, sideways: float
) -> tuple[Belief, Outcome]:
    """The ellipse is `middle` metres out, with squared semi-axes along (u) and across (v)."""
    c, s = cos(ray.azimuth), sin(ray.azimuth)
    cc, cs, ss = c * c, c * s, s * s
    x, y = own.center
    xx, xy, _, yy = own.shape
    uu = abs(cc * xx + 2.0 * cs * xy + ss * yy)
    vv = abs(ss * xx - 2.0 * cs * xy + cc * yy)
    uv = cs * (yy - xx) + (cc - ss) * xy
    det = abs(xx * yy - xy * xy)
    dx, dy = ray.position[0] - x, ray.position[1] - y
    u, v = c * dx + s * dy + middle, c * dy - s * dx
    total = det + uu * sideways + vv * along + along * sideways
    squared = ((vv + sideways) * u * u - 2.0 * uv * u * v + (uu + along) * v * v) / total
    outcome = FUSED
    if squared > GATE * GATE:
        outcome = DISCOUNTED
        distance = sqrt(squared)
        along, sideways = along * distance, sideways * distance
        total = det + uu * sideways + vv * along + along * sideways
    du = ((det + uu * sideways) * u + uv * along * v) / total
    dv = ((det + vv * along) * v + uv * sideways * u) / total
    # (P⁻¹ + R⁻¹)⁻¹ = (det R · P + det P · R) / det(P + R) for 2 x 2 matrices.
    old, new = along * sideways / total, det / total
    shape = positive_planar(
        old * xx + new * (cc * along + ss * sideways),
        old * xy + new * cs * (along - sideways),
        old * yy + new * (ss * along + cc * sideways),
    )
    return Belief(ray.time, (x + c * du - s * dv, y + s * du + c * dv), shape), outcome
