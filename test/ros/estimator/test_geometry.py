"""Real nodes that match detections by geometry."""

import time
from array import array
from math import nan

import numpy as np
import pytest
from geometry_msgs.msg import Vector3
from helpers import angles_to
from live import bearing, header
from std_srvs.srv import Trigger

from bearing_fusion import Detection, Reason, Settings, Status, Tracker
from bearing_fusion.msg import BearingArray, BearingVector, EllipseEstimate, RayView, TrackReport
from bearing_fusion.ros.report_conversion import report_from, report_message

THINGS = np.array([(4.0, 1.0, 0.5), (6.0, -2.0, 1.0)])
PLACES = {"a": (0.0, 4.0, 2.0), "b": (1.0, -6.0, 2.5)}
MOVING = {"dimension": 3, "motion.model": "constant_velocity", "sensor.bearing_std": 0.005}
GEOMETRY = {**MOVING, "association.mode": "geometry", "publish_rate": 20}


def view(place, stamp):
    vectors = (Vector3(**dict(zip("xyz", thing - place, strict=True))) for thing in THINGS)
    return BearingArray(
        header=header("map", stamp), bearings=[BearingVector(direction=v) for v in vectors]
    )


def start(live, name, **changes):
    return live.estimator({**GEOMETRY, "pose.position": list(PLACES[name]), **changes}, name)


def watch(live, names, done):
    for name in names:
        live.publisher(BearingArray, f"/{name}/bearings")

    def step():
        stamp = time.time()
        for name in names:
            live.send(f"/{name}/bearings", view(PLACES[name], stamp))
        live.spin(0.05)
        return done()

    live.wait(step)


def named(node):
    """Return the ids of the node's tracks, in the order of the things that they are on."""
    estimates = node.estimator.estimates(time.time())
    return [e.target_id for at in THINGS for e in estimates if np.linalg.norm(e.center - at) < 0.1]


def test_two_nodes_agree_on_ids_and_keep_them_through_a_reset(live):
    a, b = start(live, "a", **{"network.reset_holdoff": 0}), start(live, "b")
    published = live.listen(EllipseEstimate, "/a/estimate")
    watch(live, "ab", lambda: len(named(a)) == 2 and named(a) == named(b) and published)
    ids = named(b)
    assert published[-1].target_id in ids
    assert live.call(Trigger, "/a/estimator/reset", Trigger.Request()).success
    watch(live, "ab", lambda: named(a) == ids)
    assert len(a.estimator.tracks) == 2
    # Once nobody sees them, the tracks end.
    live.wait(lambda: not a.estimator.tracks)


def test_remapped_robots_track_by_packets_alone_and_still_serve_the_released_topics(live):
    remapped = ["--ros-args", "-r", "estimate:=fused/estimate"]
    a, b = (
        live.estimator({**GEOMETRY, "pose.position": list(place)}, name, cli_args=remapped)
        for name, place in PLACES.items()
    )
    watch(live, "ab", lambda: len(named(a)) == 2 and named(a) == named(b))
    released = ("estimate", "estimate_batch", "track_report")
    live.wait(lambda: not any(live.node.count_subscribers(f"/a/fused/{t}") for t in released))
    # An earlier version looks beside the estimates, and a recorder may know the plain name.
    heard = [live.listen(TrackReport, f"/a/{name}track_report") for name in ("", "fused/")]
    watch(live, "ab", lambda: all(each and each[-1].target_ids for each in heard))


def test_a_peer_that_sends_only_estimates_gives_its_ids(live):
    a = start(live, "a")
    plain = [
        live.estimator({**MOVING, "pose.position": list(at), "publish_rate": 20}, name)
        for name, at in {"b": PLACES["b"], "c": (9.0, 5.0, 1.0)}.items()
    ]

    def step():
        for node in plain:
            place, topic = node.estimator.settings.pose_position, f"{node.get_namespace()}/bearing"
            for name, thing in zip(("cart", "dog"), THINGS, strict=True):
                azimuth, elevation = angles_to(thing, place)
                live.send(topic, bearing(azimuth, "map", elevation=elevation, target_id=name))
        return named(a) == ["cart", "dog"] and a.estimator.estimate("dog", time.time()).bearings > 2

    watch(live, "a", step)
    assert sorted(plain[0].estimator.tracks) == ["cart", "dog"]


def sound_report(now):
    tracker = Tracker(Settings.from_mapping(GEOMETRY), "peer")
    for moment in now - np.array((0.2, 0.1, 0.0)):
        for name, place in PLACES.items():
            seen = [Detection(*angles_to(thing, place), class_id="dog") for thing in THINGS]
            tracker.add_detections(moment, place, seen, sensor=name)
        tracker.estimates(moment)
    return tracker.report(now)


def test_a_report_comes_through_its_message():
    sent = sound_report(1000.0)
    found = report_from(report_message(sent, "map"))
    assert (len(found.views), list(found.facts.classes)) == (6, ["dog", "dog"])
    # The fields that came later are only in packets.
    for before, after in zip((sent.facts, *sent.views), (found.facts, *found.views), strict=True):
        for first, second in zip(before[: -len(before._field_defaults)], after, strict=False):
            assert second == pytest.approx(first, abs=1e-8)


def test_a_broken_report_is_refused_with_its_cause(live):
    node = start(live, "a", peers=["peer"])
    faults = [
        ("differ in length", "states", array("d", [1.0] * 7)),
        ("differ in length", "born", array("d")),
        ("differ in length", "class_ids", []),
        ("not finite", "seen", array("d", [nan, 0.0])),
        ("positive definite", "covariances", array("d", [0.0] * 42)),
        ("repeated", "target_ids", ["twin", "twin"]),
        ("too long", "class_ids", ["dog", "g" * (TrackReport.MAX_LABEL_LENGTH + 1)]),
        ("too long", "target_ids", ["dog", "g" * (TrackReport.MAX_ID_LENGTH + 1)]),
        ("too long", "views", [RayView()] * (TrackReport.MAX_VIEWS + 1)),
        ("dimension", "dimension", 2),
        ("world_frame", "header", header("odom", time.time())),
        ("differ in length", "views.stds", array("d")),
        ("out of range", "views.scores", array("d", [-1.0, 0.5])),
        ("not finite", "views.azimuths", array("d", [nan, 0.5])),
    ]
    tally = node.health.peers
    live.publisher(TrackReport, "/peer/track_report")
    for cause, field, value in faults:
        message = report_message(sound_report(time.time()), "map")
        setattr(message.views[-1] if "." in field else message, field.split(".")[-1], value)
        tally.details.update(dict.fromkeys(tally.details, ""))
        live.deliver(tally, "/peer/track_report", message)
        assert cause in " ".join(tally.details.values()), field
    assert tally.counts[Status.REFUSED, Reason.INVALID] == len(faults) - 2
    assert not node.estimator.tracks
    live.send("/peer/track_report", report_message(sound_report(time.time()), "map"))
    live.wait(lambda: len(named(node)) == 2)
