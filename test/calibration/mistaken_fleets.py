"""Random fleets of cameras, and the rays that they would report with a mistake made.

The geometry here is SciPy's and a pinhole's, and shares nothing with the search that it tests.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from bearing_fusion import Settings
from bearing_fusion.association.report import RayView
from bearing_fusion.sensing.ray import Outline, Ray

IMAGE = (1280.0, 720.0, 800.0, 800.0, 640.0, 360.0)
# From the camera's pixels to a network's: the scale, and the bar above.
NETWORKS = {"letterbox": (0.5, 140.0), "small": (0.325, 91.0), "pad": (0.5, 0.0)}


def fleet(seed, mistake="", *, robots=0, dimension=3, rough=0.01, still=False, moving=False):
    """Return the rays of each (robot, sensor), and the settings. The mistake is robot r0's."""
    random = np.random.default_rng(seed)
    scale = 40.0 if mistake in ("height", "position") else random.choice((6.0, 40.0))
    count, noise = robots or random.integers(2, 5), random.uniform(0.5, 4.0)
    targets = random.normal(0.0, 0.08 * scale, (random.integers(1, 4), 3)) * (1, 1, 0.2)
    speeds = random.normal(0.0, 0.01 * scale, targets.shape) * (1, 1, 0) * moving
    settings = {"dimension": dimension, "sensor.max_range": 10 * scale}
    settings |= {"motion.model": "constant_velocity"} if moving else {}
    settings |= {"detections.image_size": [640, 640]} if mistake == "pad" else {}
    sensors, side = {}, random.uniform(0.0, math.tau)
    for number in range(count):
        side += random.uniform(0.7, 1.6)
        start = scale * random.uniform(0.8, 1.5) * np.array((math.cos(side), math.sin(side), 0))
        start[2] = scale * random.uniform(0.05, 0.3) * (dimension == 3)
        velocity = random.normal(0.0, 0.02 * scale, 3) * (1, 1, 0) * (not still)
        pan, pace = random.uniform(0.2, 0.35) * (not still), random.uniform(0.8, 1.5)
        aside = random.uniform(-0.15, 0.15)
        error = Rotation.from_rotvec(
            random.normal(0.0, rough, 3) * (dimension == 3, dimension == 3, 1)
        )
        offset = random.normal(0.0, 5.0 * rough, 3)

        def pose(time, start=start, velocity=velocity, pan=pan, pace=pace, aside=aside):
            x, y, z = position = start + velocity * time
            yaw = math.atan2(-y, -x) + aside + pan * math.sin(pace * time)
            return position, yaw, math.atan2(z, math.hypot(x, y))

        wrong = mistake if number == 0 or mistake in NETWORKS else ""
        times = np.arange(75) * 0.2 + random.uniform(0.0, 0.2)
        rays = sensors[f"r{number}", "camera"] = []
        for time in times.tolist():
            position, yaw, pitch = pose(time)
            true = Rotation.from_euler("ZY", (yaw, pitch)).as_matrix()
            stamp = time + 0.5 * (wrong == "delay")
            stated, yaw, pitch = pose(stamp)
            yaw = {"heading": 0.5 * math.pi - yaw, "turn": yaw - 0.6}.get(wrong, yaw)
            stated = (
                stated + offset - {"height": (0, 0, 30), "position": (25, -60, 0)}.get(wrong, 0)
            )
            rotation = Rotation.from_euler("ZY", (yaw, pitch)) * error
            axes, quaternion = rotation.as_matrix(), tuple(rotation.as_quat())
            for name, point in enumerate((targets + speeds * time) * (1, 1, dimension == 3)):
                box = _box(
                    (point - position) @ true, 0.08 * scale, random.normal(0, noise, 2), wrong
                )
                if box:
                    left, right, top, bottom = np.tan(box[:4])
                    x, y, z = axes @ (1.0, 0.5 * (left + right), 0.5 * (top + bottom))
                    angles = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
                    ray = Ray(stamp, tuple(stated), *angles, target=str(name), sensor="camera")
                    rays.append(ray._replace(box=box, rotation=quaternion))
    return {key: rays for key, rays in sensors.items() if rays}, Settings.from_mapping(settings)


def _box(seen, height, jitter, mistake):
    ahead, left, up = seen
    if ahead <= 0.0:
        return None
    centre = np.array((640.0, 360.0)) - 800.0 * np.array((left, up)) / ahead + jitter
    half = 400.0 * height / ahead * np.array((0.4, 1.0))
    corners = np.array((centre - half, centre + half))
    if (corners[0] < 0.0).any() or (corners[1] > IMAGE[:2]).any():
        return None
    if mistake in NETWORKS:
        scale, bar = NETWORKS[mistake]
        corners = (scale * corners + (0.0, bar)) * ((2.0, 1.125) if mistake == "pad" else 1.0)
    (left, top), (right, bottom) = np.arctan(((640.0, 360.0) - corners) / 800.0).tolist()
    return Outline(left, right, top, bottom, image=IMAGE)


def crowd_views(seed, mistake):
    """Return (robot, view) for three depth cameras that watch walkers, and the settings."""
    random, views = np.random.default_rng(seed), []
    starts, speeds = random.uniform(-6.0, 6.0, (5, 2)), random.normal(0.0, 0.5, (5, 2))
    for time in (np.arange(75) * 0.2).tolist():
        people = np.column_stack((starts + speeds * (time - 7.5), np.full(5, 0.85)))
        for number in range(3):
            side = 2.0 * number + 1.0
            place = np.array((10.0 * math.cos(side), 10.0 * math.sin(side), 2.5))
            x, y, z = (random.permutation(people) - place + random.normal(0.0, 0.05, (5, 3))).T
            yaw, wrong = side + math.pi, "" if number else mistake
            stated = 0.5 * math.pi - yaw if wrong == "heading" else yaw + random.normal(0.0, 0.01)
            angles = np.arctan2(y, x) + stated - yaw, np.arctan2(z, np.hypot(x, y))
            view = RayView(
                *(time, "", tuple(np.add(place, (0, 0, 48 * (wrong == "height")))), 0.0),
                np.column_stack((*angles, np.full(5, 0.01), np.ones(5))),
                [""] * 5,
                np.column_stack((np.sqrt(x * x + y * y + z * z), np.zeros(5))),
                rotation=tuple(Rotation.from_euler("z", stated).as_quat()),
            )
            views.append((f"r{number}", view))
    return views, Settings(dimension=3, motion_model="constant_velocity")
