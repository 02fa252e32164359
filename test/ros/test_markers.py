import numpy as np
import pytest
import yaml
from helpers import boundary, levels, peer, random_ellipsoid
from live import bearing, header

# isort: split
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from bearing_fusion import Ellipsoid, Ray
from bearing_fusion.association.report import Body
from bearing_fusion.plots.colours import robot_colour, target_colour
from bearing_fusion.ros.fleet.plan import rviz_config
from bearing_fusion.ros.markers import Drawn, TrackDrawing, marker_size, truth_markers
from bearing_fusion.sim.scenario import load_scenario


def values(message, names="xyz"):
    return [getattr(message, name) for name in names]


def assert_rviz_accepts(array):
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers) > 0
    for marker in array.markers:
        assert (marker.action, marker.header.frame_id) == (Marker.ADD, "map")
        for point in (marker.pose.position, marker.scale, *marker.points):
            assert np.isfinite(np.float32(values(point))).all()
        assert np.prod(np.float32(values(marker.scale))) > 0
        assert np.linalg.norm(values(marker.pose.orientation, "xyzw")) == pytest.approx(1)
        assert len(marker.points) == (2 if marker.type == Marker.LINE_LIST else 0)
        assert marker.color.a > 0


@pytest.mark.parametrize("size", [2, 3])
def test_the_marker_is_the_95_percent_ellipse(size):
    random = np.random.default_rng(0)
    for shape in (
        np.diag([9.0, 4.0, 1.0][:size]),
        *(random_ellipsoid(random, size).shape for _ in range(30)),
    ):
        estimate = peer(random.normal(size=size))._replace(covariance=tuple(shape.ravel()))
        marker, _ = TrackDrawing("robot").markers(header(), [Drawn(estimate)], 1.0).markers
        rim = boundary(Ellipsoid(np.zeros(size), np.eye(size)), random.normal(size=(20, size)))
        local = np.pad(rim, ((0, 0), (0, 3 - size))) * values(marker.scale) / 2
        drawn = Rotation.from_quat(values(marker.pose.orientation, "xyzw")).apply(local) + values(
            marker.pose.position
        )
        np.testing.assert_allclose(levels(estimate.ellipsoid(), drawn[:, :size]), 1)


def test_extreme_ellipses_and_the_truth_pass_rvizs_checks():
    for size in (2, 3):
        extremes = [Drawn(peer((1e9,) * size, v, target=str(v))) for v in (1e-24, 1e18)]
        assert_rviz_accepts(TrackDrawing("robot").markers(header(), extremes, 1e-5))
    assert_rviz_accepts(truth_markers(header(), {"a": np.zeros(2), "b": np.ones(3)}, 1.0))


def test_a_node_draws_itself_and_each_targets_ray_ellipse_and_label(live):
    node = live.estimator({}, "robot1")
    live.deliver(node.health.bearings, "/robot1/bearing", bearing(0.0), bearing(1.0, target_id="b"))
    arrays = live.listen(MarkerArray, "/robot1/markers", 5)
    array = live.wait(lambda: arrays)[-1]
    assert_rviz_accepts(array)
    kinds = sorted(marker.ns.removeprefix("robot1/") for marker in array.markers)
    assert kinds == ["ellipse", "ellipse", "label", "label", "ray", "ray", "robot", "robot_name"]
    labels = {m.id: m for m in array.markers if m.ns == "robot1/label"}
    assert {label.text for label in labels.values()} == {"target", "b"}
    for marker in array.markers:
        of_target = marker.ns in ("robot1/ellipse", "robot1/label")
        colour = target_colour(labels[marker.id].text) if of_target else robot_colour("robot1")
        paler = 0.5 + 0.5 * np.array(colour)
        assert values(marker.color, "rgb") == pytest.approx(paler if marker.text else colour)
    # Letters of a 50th of the shipped view's distance are some 20 pixels high.
    assert min(label.scale.z for label in labels.values()) > 70 / 50
    assert len({target_colour(str(index)) for index in range(30)}) == 30
    assert len({robot_colour(f"robot{index}") for index in range(16)}) == 16


def test_a_track_keeps_its_markers_and_a_short_trail_until_it_ends():
    def walker(name, time):
        moving = {"state": (time, 0.0, 1.0, 0.0), "covariance": tuple(np.eye(4).ravel())}
        return Drawn(peer((0, 0))._replace(target_id=name, time=time, **moving))

    drawing = TrackDrawing("r")
    for time in np.arange(0.0, 10.0, 0.1):
        both = drawing.markers(header(), [walker("a", time), walker("b", time)], 1.0).markers
    ids = {marker.text: marker.id for marker in both if marker.text}
    (trail,) = (m for m in both if (m.ns, m.id) == ("r/trail", ids["b"]))
    assert (trail.points[0].x, trail.points[-1].x) == pytest.approx((7.0, 9.9), abs=0.3)
    one = drawing.markers(header(), [walker("b", 10.0)], 1.0).markers
    assert {(m.ns, m.id, m.action) for m in one} == {
        (f"r/{kind}", ids[name], action)
        for kind in ("ellipse", "label", "trail")
        for name, action in (("a", Marker.DELETE), ("b", Marker.ADD))
    }
    assert [m.action for m in drawing.markers(header(), [], 1.0).markers] == [Marker.DELETE] * 3
    assert not drawing.markers(header(), [], 1.0).markers


def test_rviz_gets_a_display_for_each_robot_and_the_truth():
    displays = yaml.safe_load(rviz_config(load_scenario("drones")))["Visualization Manager"][
        "Displays"
    ]
    topics = [display["Topic"]["Value"] for display in displays if "Topic" in display]
    assert topics == ["/markers", "/drone1/markers", "/drone2/markers", "/drone3/markers"]
    assert displays[-1]["Namespaces"]["drone3/label"] is False


def test_a_generous_range_does_not_blow_the_markers_up():
    markers = TrackDrawing("r").markers(header(), [Drawn(peer((20, 0)))], marker_size(7e4), (0, 0))
    assert max(marker.scale.z for marker in markers.markers) < 3


def test_a_body_is_drawn_to_size_with_its_class_and_an_old_ray_is_not():
    walker = peer((4, 5, 0.8, 1, 0, 0), dimension=3, time=10.0, target="a\x1b[2J")
    for seen, rays in ((9.9, 1), (5.0, 0)):
        track = Drawn(
            walker, Ray(seen, (0.0, 0.0, 1.0), 0.9), Body("person", 1.0, 1.6, 0.5), (4, 5, 0.8)
        )
        array = TrackDrawing("r").markers(header(), [track], 1.0)
        assert_rviz_accepts(array)
        drawn = {marker.ns: marker for marker in array.markers}
        assert ("r/ray" in drawn) == rays
    assert values(drawn["r/body"].pose.position) == [4, 5, 0.8]
    assert values(drawn["r/body"].scale) == [0.5, 0.5, 1.6]
    assert drawn["r/label"].text == r"person a\x1b[2J"
