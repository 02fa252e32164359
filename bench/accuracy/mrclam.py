"""Converts a run of the UTIAS MRCLAM dataset (Leung, Halpern, Barfoot and Liu, 2011) to CSV logs.

The robots' poses come from the motion-capture ground truth.
"""

import csv
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

ROBOTS = range(1, 6)
# Errors of the robots' headings, for trying calibration.
TURNS = np.radians((1.5, -4.0, 3.0, -2.0, 2.5))
SETTINGS = {
    "sensor.bearing_std": 0.0175,
    "sensor.bias_std": 0.009,
    "sensor.min_range": 0.5,
    "sensor.max_range": 10.0,
    "publish_rate": 1.0,
}


def convert(
    source: Path, output: Path, turns: Sequence[float] = (0.0,) * 5, *, ranges: bool = False
) -> None:
    """Write landmarks.csv and robots.csv (as targets), each with a NAME_truth.csv.

    `turns` (rad) are added to each robot's bearings. The range column is left out unless asked for.
    """
    subjects = {int(code): int(subject) for subject, code in np.loadtxt(source / "Barcodes.dat")}
    landmarks = {int(row[0]): row[1:3] for row in np.loadtxt(source / "Landmark_Groundtruth.dat")}
    header = ["time", "robot", "target", "x", "y", "heading", "bearing", "range"]
    tables = {
        "landmarks": [header],
        "landmarks_truth": [
            ["target", "x", "y"],
            *([f"landmark{n}", *p] for n, p in landmarks.items()),
        ],
        "robots": [header],
        "robots_truth": [["time", "target", "x", "y"]],
    }
    for robot in ROBOTS:
        name = f"robot{robot}"
        times, x, y, heading = np.loadtxt(source / f"Robot{robot}_Groundtruth.dat").T
        tables["robots_truth"] += [[times[i], name, x[i], y[i]] for i in range(0, len(times), 5)]
        seen = np.loadtxt(source / f"Robot{robot}_Measurement.dat")
        seen = seen[(seen[:, 0] >= times[0]) & (seen[:, 0] <= times[-1])]
        poses = np.column_stack(
            [np.interp(seen[:, 0], times, v) for v in (x, y, np.unwrap(heading))]
        )
        poses[:, 2] %= 2.0 * np.pi
        for (time, code, distance, bearing), pose in zip(seen, poses, strict=True):
            subject, values = subjects.get(int(code)), [*pose, bearing + turns[robot - 1], distance]
            if subject in landmarks:
                tables["landmarks"].append([time, name, f"landmark{subject}", *values])
            elif subject in ROBOTS and subject != robot:
                tables["robots"].append([time, name, f"robot{subject}", *values])
    output.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with (output / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(row[: None if ranges else 7] for row in rows)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit("usage: ./run bench mrclam MRCLAM_FOLDER OUTPUT_FOLDER")
    convert(Path(sys.argv[1]), Path(sys.argv[2]))
