"""A program that uses every library name that the manual of commit 96ecf97 added."""

import json
from math import atan2, hypot

from bearing_fusion import Detection, Estimator, Ray, Reason, Report, Settings, Status, Tracker
from bearing_fusion.replay.tracking_scores import score_tracking


def with_ids():
    settings = Settings(sensor_bearing_std=0.02, sensor_max_range=50)
    west, north = Estimator(settings, "west"), Estimator(settings, "north")
    for step in range(20):
        now = step / 10
        outcomes = west.add_bearings(
            rays=[Ray(now, (-15, 0), atan2(-12, 25), 0, 0.02, 0.0, "cart")]
        )
        north.add_bearings([Ray(time=now, position=(8, 15), azimuth=atan2(-27, 2), target="cart")])
        outcomes += west.add_peers(estimates=north.broadcast(now), now=now)
        north.add_peers(west.broadcast(now), now)
    assert [each.status in Status for each in outcomes] == [True, True]
    assert west.warnings(now=now) == []
    return {"center": west.estimate("cart").center.tolist(), "learnt": sorted(west.learnt())}


def by_geometry():
    settings = Settings(dimension=3, motion_model="constant_velocity", sensor_bearing_std=0.005)
    places = {"left": (0, 4, 2), "right": (1, -6, 3)}
    fleet, truth, tracks = [Tracker(settings, name) for name in places], [], []
    for step in range(10):
        now = step / 10
        people = {"one": (5 + now, 1, 1), "two": (8, now, 0.8)}
        for robot, (x, y, z) in zip(fleet, places.values(), strict=True):
            offsets = [(a - x, b - y, c - z) for a, b, c in people.values()]
            seen = [Detection(atan2(b, a), atan2(c, hypot(a, b))) for a, b, c in offsets]
            seen[0] = Detection(*seen[0][:2], std=0.005, class_id="person", score=0.9)
            queued = robot.add_detections(now, (x, y, z), seen)
            assert [each.reason for each in queued] == [Reason.QUEUED] * 2
        for robot, peer in (fleet, fleet[::-1]):
            report = peer.report(now)
            assert isinstance(report, Report)
            assert robot.add_report(report, now).status is not Status.REFUSED
            assert len(robot.add_peers(sent := peer.broadcast(now), now)) == len(sent)
        if step >= 5:
            truth += [(now, name, *at[:2]) for name, at in people.items()]
            tracks += [(now, e.target_id, *e.center[:2]) for e in fleet[0].estimates(now)]
    left, right = (sorted(each.target_id for each in robot.estimates(now)) for robot in fleet)
    assert left == right
    assert any(each.status is Status.FUSED for each in fleet[0].take_outcomes())
    return {
        "centers": sorted(each.center.tolist() for each in fleet[1].estimates(now)),
        "scores": score_tracking(truth, tracks, gate=1.0),
    }


result = {
    "fields": {kind.__name__: list(kind._fields) for kind in (Detection, Ray, Report)},
    "words": {word.name: word.value for word in (*Status, *Reason)},
    "ids": with_ids(),
    "geometry": by_geometry(),
}
print(json.dumps(result))
