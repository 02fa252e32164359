"""A recording's boxes as a log, through the sensing code that the node runs."""

import csv
import json
from itertools import groupby
from math import radians
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from bearing_fusion import Settings
from bearing_fusion.replay.log import Row, rows_of
from bearing_fusion.sensing.cameras.boxes import Box
from bearing_fusion.sensing.cameras.cameras import Picture
from bearing_fusion.sensing.placing import place
from bearing_fusion.sensing.poses.frames import MountedPoses
from bearing_fusion.sensing.poses.mounts import OPTICAL
from bearing_fusion.sim.lookout import calibrated_camera, info_fields

FRAME = "camera_optical"


def cameras_in(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "cameras.json").read_text(encoding="utf-8"))


def roughened(cameras: dict[str, Any], seed: int, yaw: float = 0.0) -> dict[str, Any]:
    """Put each camera `yaw` or 1° to 3° off in yaw, about 1° in tilt and 10 cm in place."""
    random, rough = np.random.default_rng(seed), {}
    for name, camera in cameras.items():
        turn = radians(yaw or random.uniform(1.0, 3.0)) * random.choice((-1, 1))
        error = Rotation.from_rotvec((*random.normal(0.0, radians(0.7), 2), turn))
        rough[name] = camera | {
            "orientation": (error * Rotation.from_quat(camera["orientation"])).as_quat().tolist(),
            "position": random.normal(camera["position"], 0.06).tolist(),
        }
    return rough


def pictures_in(folder: Path) -> list[tuple[float, str, tuple[Box, ...]]]:
    with (folder / "boxes.csv").open(encoding="utf-8") as file:
        lines = sorted(csv.DictReader(file), key=lambda box: (float(box["time"]), box["robot"]))
    sides = itemgetter("u", "v", "width", "height")
    return [
        (
            float(time),
            robot,
            tuple(Box(*map(float, sides(b)), "person", float(b["score"])) for b in seen),
        )
        for (time, robot), seen in groupby(lines, itemgetter("time", "robot"))
    ]


def mount_of(camera: dict[str, Any]) -> dict[str, object]:
    body = Rotation.from_quat(camera["orientation"]) * Rotation.from_quat(OPTICAL).inv()
    angles = body.as_euler("xyz").tolist()
    return {"pose.source": "fixed", "pose.position": camera["position"], "sensor.rpy": angles}


def calibration_of(camera: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of its CameraInfo."""
    image = camera["width"], camera["height"]
    return info_fields(image, camera["K"], camera["distortion_model"], camera["distortion"])


def box_rows(folder: Path, cameras: dict[str, Any], settings: Settings) -> list[Row]:
    """Return the rows of these cameras' boxes."""
    rows, pictures = [], pictures_in(folder)
    for robot, camera in cameras.items():
        own = settings.updated(mount_of(camera))
        lens, poses = calibrated_camera(FRAME, calibration_of(camera), own), MountedPoses(own)
        for time, _, boxes in (each for each in pictures if each[1] == robot):
            view = lens.view(Picture(round(1e9 * time), FRAME, boxes), time)
            rows += rows_of(place(view, poses, own), time, robot)
    return sorted(rows)
