import numpy as np
import pytest
import yaml
from helpers import boundary, levels, peer, random_ellipsoid
from live import bearing, header

# isort: split
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from bearing_fusion import Ellipsoid
from bearing_fusion.plots.colours import robot_colour
from bearing_fusion.ros.fleet.plan import rviz_config
from bearing_fusion.ros.markers import estimator_markers, truth_markers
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
        (marker,) = estimator_markers(header(), "robot", [(estimate, None)], 1.0).markers
        rim = boundary(Ellipsoid(np.zeros(size), np.eye(size)), random.normal(size=(20, size)))
        local = np.pad(rim, ((0, 0), (0, 3 - size))) * values(marker.scale) / 2
        drawn = Rotation.from_quat(values(marker.pose.orientation, "xyzw")).apply(local) + values(
            marker.pose.position
        )
        np.testing.assert_allclose(levels(estimate.ellipsoid(), drawn[:, :size]), 1)


def test_extreme_ellipses_and_the_truth_pass_rvizs_checks():
    extremes = [
        (peer((1e9,) * size, variance), None) for size in (2, 3) for variance in (1e-24, 1e18)
    ]
    assert_rviz_accepts(estimator_markers(header(), "robot", extremes, 1e-5))
    assert_rviz_accepts(truth_markers(header(), {"a": np.zeros(2), "b": np.ones(3)}, 1.0))


def test_a_node_draws_itself_and_each_targets_ray_and_ellipse_in_its_colour(live):
    node = live.estimator({}, "robot1")
    live.deliver(node.health.bearings, "/robot1/bearing", bearing(0.0), bearing(1.0, target_id="b"))
    arrays = live.listen(MarkerArray, "/robot1/markers", 5)
    array = live.wait(lambda: arrays)[-1]
    assert_rviz_accepts(array)
    kinds = sorted(marker.ns.removeprefix("robot1/") for marker in array.markers)
    assert kinds == ["ellipse", "ellipse", "ray", "ray", "robot", "robot_name"]
    for marker in array.markers:
        assert values(marker.color, "rgb") == pytest.approx(robot_colour("robot1"))
    assert len({robot_colour(f"robot{index}") for index in range(16)}) == 16


def test_rviz_gets_a_display_for_each_robot_and_the_truth():
    displays = yaml.safe_load(rviz_config(load_scenario("drones")))["Visualization Manager"][
        "Displays"
    ]
    topics = [display["Topic"]["Value"] for display in displays if "Topic" in display]
    assert topics == ["/markers", "/drone1/markers", "/drone2/markers", "/drone3/markers"]
