"""A program that uses every library name that the manual of commit 6c20cdd lists."""

import json
from math import atan2

import numpy as np

from bearing_fusion import (
    DisjointError,
    Ellipsoid,
    Estimate,
    Estimator,
    Outcome,
    Reason,
    Settings,
    Status,
    bearing_ellipse,
    fuse_cce,
    fuse_ci,
    fuse_ici,
    fuse_kalman,
    mahalanobis_distance,
    overlaps,
)


def sets():
    a, b = Ellipsoid(center=[0, 0], shape=np.diag([4, 1])), Ellipsoid([1, 0.5], np.diag([1, 3]))
    made = [
        fuse_kalman(a, b),
        fuse_ci(a, b, weight=0.3),
        fuse_ici(a, b, criterion="trace"),
        fuse_cce(a=a, b=b, weight=None, criterion="det"),
        bearing_ellipse(position=[1, 2], bearing=0.5, min_range=2, max_range=70, std=0.05),
        bearing_ellipse([1, 2, 3], (0.5, 0.2), min_range=2, max_range=70, std=0.05),
    ]
    values = [overlaps(a, b), mahalanobis_distance(a, b), a.contains([1, 0])]
    values += [a.squared_distance([1, 1]), issubclass(DisjointError, ValueError)]
    for each in made:
        values += [each.dimension, *each.center, *each.shape.ravel(), *each.semi_axes]
    return [float(value) for value in values]


def fleet(profile, model):
    settings = Settings(profile=profile, sensor_bearing_std=0.02, sensor_max_range=50)
    settings = settings.updated({"motion": {"model": model}})
    west = Estimator(settings=settings, source_id="west")
    north = Estimator(Settings.from_mapping({"profile": profile, "motion.model": model}), "north")
    for step in range(20):
        now = step / 10
        west.add_bearing(
            time=now,
            position=(-15, 0),
            azimuth=atan2(-12, 25),
            elevation=0,
            target="target",
            std=0.02,
            position_std=0.0,
        )
        north.add_bearing(now, (8, 15), atan2(-27, 2))
        from_west, from_north = west.broadcast(now=now), north.broadcast(now)
        for estimate in from_north:
            west.add_peer(estimate=estimate, now=now)
        for estimate in from_west:
            north.add_peer(Estimate(*estimate))
    outcome = west.add_bearing(2.0, (-15, 0), 135.0)
    status, reason, detail = outcome
    assert isinstance(outcome, Outcome)
    assert (status, reason) == (Status.REFUSED, Reason.INVALID)
    assert "degrees" in detail
    west.configure(settings=settings.updated({"method": "ci"}))
    found = west.estimate(target="target", time=2.0)
    assert (west.targets(now=2.0), west.estimates(now=2.0)) == (["target"], [found])
    assert found.position_covariance.shape == (2, 2)
    assert len(found.velocity) == (0 if model == "static" else 2)
    assert found.ellipsoid().contains(found.center)
    west.reset(now=2.0)
    assert west.estimate() is None
    return [*found.state, *found.covariance]


result = {
    "sets": sets(),
    "fields": list(Estimate._fields),
    "words": {word.name: word.value for word in (*Status, *Reason)},
}
for profile in ("paper", "calibrated"):
    for model in ("static", "constant_velocity"):
        result[f"{profile} {model}"] = fleet(profile, model)
print(json.dumps(result))
