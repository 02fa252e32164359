"""People before level cameras, for tests of a Tracker. Boxes come from a plain projection."""

from math import atan2, cos, hypot, sin

import numpy as np
from helpers import ROOT

from bearing_fusion import Detection, Outline, Settings
from bearing_fusion.settings.parameter_file import ParameterFile

PEOPLE = Settings.from_mapping(ParameterFile(ROOT / "config/people.yaml").values_for("/estimator"))
FIELD = Outline(0.7, -0.7, 0.45, -0.45)


def look(robot, time, camera, people, random, *, stated=None, sensor="", hidden=0.0, **view):
    """Show a camera at (x, y, z, yaw) the people at (x, y, height), down to `hidden` (m).

    `stated` is the pose that the robot believes it has.
    """
    *place, yaw = camera
    *believed, heading = stated or camera
    seen = []
    for x, y, height in people:
        east, north = x - place[0], y - place[1]
        ahead, aside = east * cos(yaw) + north * sin(yaw), north * cos(yaw) - east * sin(yaw)
        middle, half = atan2(aside, ahead), 0.16 * height / hypot(ahead, aside)
        if abs(middle) < FIELD.left:
            sides = (
                middle + half,
                middle - half,
                *(atan2(z - place[2], ahead) for z in (height, hidden)),
            )
            sides = random.normal(sides, 0.02 / ahead)
            limits = np.clip(sides, (-0.7, -0.7, -0.45, -0.45), (0.7, 0.7, 0.45, 0.45))
            box = Outline(*limits, tuple(limits != sides))
            up = atan2(0.5 * (height + hidden) - place[2], hypot(ahead, aside))
            seen.append(Detection(heading + middle, up, score=0.9, box=box))
    rotation = (0.0, 0.0, sin(0.5 * heading), cos(0.5 * heading))
    view |= {"sensor": sensor, "rotation": rotation, "field": FIELD}
    return robot.add_detections(time, believed, seen, **view)


def exchange(now, *pairs):
    """Pass the reports along these links, in both directions."""
    reports = {robot: robot.report(now) for pair in pairs for robot in pair}
    for first, second in pairs:
        first.add_report(reports[second], now)
        second.add_report(reports[first], now)


def holds(estimate, person):
    """Tell whether the 95% ellipse holds the person, seen from above."""
    miss = estimate.center[:2] - person[:2]
    return miss @ np.linalg.solve(estimate.position_covariance[:2, :2], miss) < 5.99


def walkers(time):
    """Four people on circles in the square from 0 to 6."""
    turns = time * np.array((0.5, -0.4, 0.45, -0.6)) + (0.0, 1.0, 3.0, 4.0)
    centres = np.array(((2.0, 2.0), (4.0, 2.2), (3.8, 4.0), (2.0, 4.2)))
    places = centres + 0.8 * np.column_stack((np.cos(turns), np.sin(turns)))
    return np.column_stack((places, (1.62, 1.8, 1.7, 1.75)))
