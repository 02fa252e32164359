import math

import numpy as np
import pytest
from helpers import angles_to
from logs import CASES, MOVING, centers, table, warned

from bearing_fusion import Settings
from bearing_fusion.replay.log import Row
from bearing_fusion.replay.mistakes import mistakes_in

STATIONS = {"a": (0, 0), "b": (40, 5), "c": (-10, 45)}


def compass_to(target, position):
    return math.degrees(math.atan2(target[0] - position[0], target[1] - position[1])) % 360


def test_compass_angles_are_read_when_named_and_suggested_when_not(run):
    named = run(CASES / "compass.csv", "--angles", "compass")
    np.testing.assert_allclose(centers(named), [(12, 30)] * 3, atol=1.0)
    assert not warned(named, "angle convention")
    assert "--angles compass" in warned(run(CASES / "compass.csv"), "angle convention")
    mirrored = run(CASES / "doubled_rows.csv", "--angles", "compass")
    assert "--angles ccw" in warned(mirrored, "angle convention")


def test_a_bearing_is_clockwise_from_a_compass_heading(run):
    rows = [
        (step, name, *at, (compass_to((12, 30), at) - 70 * step) % 360, 70 * step)
        for step in range(5)
        for name, at in STATIONS.items()
    ]
    result = run(table("time,robot,x,y,bearing_deg,heading_deg", rows), "--angles", "compass")
    np.testing.assert_allclose(centers(result), [(12, 30)] * 3, atol=0.3)
    for header in ("compass_deg,heading_deg", "bearing_deg,compass_deg"):
        assert warned(run(table(f"time,robot,x,y,{header}", rows)), "unused column")


def test_compass_angles_of_a_moving_target_are_noticed(run):
    rows = [
        (step / 2, name, *at, compass_to((step, 20), at))
        for step in range(30)
        for name, at in STATIONS.items()
    ]
    log = table("time,robot,x,y,bearing_deg", rows)
    assert warned(run(log, *MOVING), "angle convention")
    assert not warned(run(log, *MOVING, "--angles", "compass"), "angle convention")


@pytest.mark.parametrize(("mirrored", "least", "most"), [(False, 0, 0), (True, 18, 20)])
def test_the_suggestion_comes_for_most_wrong_logs_and_hardly_any_right_one(mirrored, least, most):
    random, suggested = np.random.default_rng(0), 0
    for _ in range(20):
        target, *places = random.uniform(-50, 50, (random.integers(4, 7), 2))
        rows = []
        for step in range(4):
            for index, place in enumerate(places):
                angle = angles_to(target, place)[0] + random.normal(0, 0.05)
                angle = math.pi / 2 - angle if mirrored else angle
                rows.append(Row(step, str(index), "t", (*place, 0.0), angle))
        fleet = {row.robot: Settings(sensor_max_range=150.0) for row in rows}
        found = "".join(mistakes_in(rows, fleet))
        suggested += (
            "every robot's bearings run the other way" in found if mirrored else bool(found)
        )
    assert least <= suggested <= most
