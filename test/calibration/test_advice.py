import math
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bearing_fusion import Settings
from bearing_fusion.calibration.advice import advice, figures
from bearing_fusion.calibration.correction import Correction
from bearing_fusion.sensing.poses.mounts import Mounts

STDS = (0.01, 0.01, 0.01, *[math.radians(0.2)] * 3)


def correction(mount, delay=0.0, **fields):
    present = mount[3:], STDS[3:], mount[:3], STDS[:3]
    return Correction("robot2", "front", 0.01, *present, delay, 0.01, mount, STDS, **fields)


def test_only_what_is_significant_is_said():
    turned = correction((0.02, -0.12, 0.0, 0.005, 0.0, math.radians(2.1)), 0.15)
    assert advice(turned, Settings(sensor_latency=0.1)) == (
        "robot2's sensor 'front' is turned 2.1° ± 0.2° to the left, sits 12.0 ± 1.0 cm further "
        "right and stamps 150 ± 10 ms late; add y -0.120 m, yaw +0.0367 rad to its mount, in its "
        "own axes (x forward, y left, z up); set sensor.latency to 0.250"
    )
    assert figures(turned)["x"] == "2.0 ± 1.0 cm"
    assert advice(correction((0.02, 0.0, 0.0, 0.005, 0.0, -0.01), 0.02), Settings()) == ""


def test_an_error_that_may_not_last_is_said_with_that_doubt():
    drifted = correction((0.0,) * 6)._replace(turn=(0.0, 0.0, -0.05))
    assert advice(drifted, Settings(pose_source="odom")).endswith(
        "turned 2.9° ± 0.2° to the right; that may be the localiser's drift, but if it lasts, set "
        "sensor.rpy to [0.0000, 0.0000, -0.0500]"
    )


def test_with_gps_a_mount_that_tf_may_hold_is_changed_and_not_replaced():
    turned, gps = correction((0, 0, 0, 0, 0, 0.05)), {"pose_source": "gps", "geo_origin": (1, 2, 3)}
    assert "add yaw +0.0500 rad to its mount" in advice(turned, Settings(**gps))
    assert "set sensor.rpy" in advice(turned, Settings(**gps, sensor_rpy=(0, 0.5, 0)))


def test_a_sensor_without_axes_gets_no_mount():
    moved = correction((0.3, 0.0, 0.0, 0.0, 0.0, 0.0), in_world=True)
    text = advice(moved, Settings(pose_source="odom"))
    assert text.endswith("further along x; add x +0.300 m to its pose, in the world's axes")


@pytest.mark.parametrize("listed", [False, True])
def test_the_advised_mount_is_the_stated_one_moved_in_its_own_axes(listed):
    stated, change = [0.3, -0.1, 0.8, 0.1, 0.4, 2.0], (0.1, -0.2, 0.05, 0.03, -0.02, 0.04)

    def settings(mount):
        own = {"sensor.frames": ["front"], "sensor.mounts": mount}
        only = {"sensor.position": mount[:3], "sensor.rpy": mount[3:]}
        return Settings.from_mapping({"pose.source": "odom", **(own if listed else only)})

    remedy = advice(correction(change), settings(stated)).partition("; ")[2]
    assert ("sensor.mounts" if listed else "sensor.rpy") in remedy
    advised = [float(value) for value in re.findall(r"-?\d\.\d+", remedy)]
    old, new = (Mounts(settings(mount)).of("front") for mount in (stated, advised))
    back = Rotation.from_quat(old.rotation).inv()
    shift = back.apply(np.subtract(new.position, old.position))
    turn = (back * Rotation.from_quat(new.rotation)).as_euler("xyz")
    assert (*shift, *turn) == pytest.approx(change, abs=1e-3)
