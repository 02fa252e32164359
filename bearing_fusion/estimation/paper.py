"""The `paper` profile: Algorithm 1 of Zamani, Trumpf and Manzie, arXiv 2304.07996."""

from math import cos, sin, sqrt, tan

import numpy as np

from ..outcome import DISCOUNTED, DISJOINT, FUSED, Outcome
from ..sensing.ray import Ray, ray_shape
from ..sets import rules
from ..sets.joint_frame import joint_frame
from ..sets.matrices import Array, as_array, as_flat, positive, positive_planar
from ..settings.settings import Settings
from .belief import Belief
from .kalman import joseph, kalman_gain
from .motion import initial_belief

GATE = 2.0


class PaperProfile:
    """Every bearing is a measurement ellipse, and a belief's covariance is its set's shape."""

    scale = 1.0

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._middle = 0.5 * (settings.sensor_min_range + settings.sensor_max_range)
        self._along = (0.5 * (settings.sensor_max_range - settings.sensor_min_range)) ** 2
        self._criterion = (
            "det" if settings.fusion_criterion == "auto" else settings.fusion_criterion
        )
        self._rule = rules.RULES.get(settings.method, rules.cce)

    def start(self, ray: Ray) -> Belief:
        return initial_belief(ray.time, *self._ellipse(ray), self.settings)

    def observe(self, belief: Belief, ray: Ray, repeats: float) -> tuple[Belief, Outcome]:
        """Kalman-fuse the ellipse. Beyond the gate, its shape is first multiplied by d_m."""
        if len(belief.state) != 2:
            return self.observe_general(belief, ray, repeats)
        # The same in closed form, along (u) and across (v) the ray.
        c, s = cos(ray.azimuth), sin(ray.azimuth)
        cc, cs, ss = c * c, c * s, s * s
        x, y = belief.state
        xx, xy, _, yy = belief.noise
        uu = abs(cc * xx + 2.0 * cs * xy + ss * yy)
        vv = abs(ss * xx - 2.0 * cs * xy + cc * yy)
        uv = cs * (yy - xx) + (cc - ss) * xy
        det = abs(xx * yy - xy * xy)
        dx, dy = ray.position[0] - x, ray.position[1] - y
        u, v = c * dx + s * dy + self._middle, c * dy - s * dx
        along, sideways = self._along, (self._middle * tan(ray.std)) ** 2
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
        noise = positive_planar(
            old * xx + new * (cc * along + ss * sideways),
            old * xy + new * cs * (along - sideways),
            old * yy + new * (ss * along + cc * sideways),
        )
        return Belief(ray.time, (x + c * du - s * dv, y + s * du + c * dv), noise), outcome

    def observe_general(self, belief: Belief, ray: Ray, repeats: float) -> tuple[Belief, Outcome]:
        center, shape = self._ellipse(ray)
        size = len(center)
        covariance = as_array(belief.noise)
        offset = center - belief.state[:size]
        distance = sqrt(abs(offset @ np.linalg.solve(covariance[:size, :size] + shape, offset)))
        if distance > GATE:
            shape = shape * distance
        gain, keep = kalman_gain(covariance, np.eye(size), shape)
        state = as_flat(gain @ offset + belief.state)
        fused = Belief(ray.time, state, positive(joseph(covariance, gain, keep, shape)))
        return fused, DISCOUNTED if distance > GATE else FUSED

    def fuse(self, own: Belief, peer: Belief, peers: int) -> tuple[Belief, Outcome]:
        """Fuse a peer's set, or discard it beyond the gate. CCE also needs a true overlap."""
        method = self.settings.method
        frame = joint_frame(own.state, own.noise, peer.state, peer.noise)
        axes = rules.axes_of(frame)
        # Overlapping sets always pass the gate.
        if not (
            rules.interiors_meet(axes) if method == "cce" else rules.gate_distance(axes) <= GATE
        ):
            return own, DISJOINT
        if method == "kalman" or self._criterion == "fixed":
            weight = self.settings.fusion_weight
        else:
            weight = rules.best_weight(method, self._criterion, frame, axes)
            if weight == 0.0 or weight == 1.0:
                return own if (weight == 1.0) != (method == "ici") else peer, FUSED
        gains, squares = self._rule(axes, weight)
        state, noise = frame.to_world(gains, squares)
        return Belief(own.time, state, noise), FUSED

    def _ellipse(self, ray: Ray) -> tuple[Array, Array]:
        direction = ray.direction()
        shape = ray_shape(direction, self._along, (self._middle * tan(ray.std)) ** 2)
        return self._middle * direction + ray.position, shape
