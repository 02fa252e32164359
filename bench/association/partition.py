"""Cuts a recording's fleet in two for a while, and times how soon the ids agree again."""

from itertools import groupby
from operator import attrgetter
from pathlib import Path

from bearing_fusion import Detection, Tracker
from bearing_fusion.sim.report_network import ReportNetwork

from ..report import print_heading, print_row
from .agreement import agreement, share
from .recorded import bearings_alone, ray_rows, truth_of

# Seconds into the recording: when the halves part, and when they meet again.
_CUTS = ((2.0, 17.0), (24.0, 32.0))
_WATCHED = 5.0  # s


def report_partition(folder: Path) -> None:
    name, rows, truth = folder.name, ray_rows(folder), truth_of(folder)
    start, end = rows[0].time, rows[0].time + _CUTS[-1][1] + _WATCHED
    robots = {robot: Tracker(bearings_alone(), robot) for robot in sorted({r.robot for r in rows})}
    half = list(robots)[: len(robots) // 2]
    whole = {a: [b for b in robots if b != a] for a in robots}
    halves = {a: [b for b in whole[a] if (a in half) == (b in half)] for a in robots}
    fleet = {robot: [] for robot in robots}

    def keep(robot: Tracker, now: float) -> None:
        fleet[robot.source_id] += [(now, e.target_id, *e.state[:2]) for e in robot.estimates(now)]

    network = ReportNetwork(robots, whole, keep, start=start)
    played = (row for row in rows if row.time <= end)
    for (time, robot, position), seen in groupby(played, attrgetter("time", "robot", "position")):
        network.run_before(time)
        network.connect(halves if any(a <= time - start < b for a, b in _CUTS) else whole)
        detections = [Detection(row.azimuth, row.elevation, score=row.score) for row in seen]
        robots[robot].add_detections(time, position, detections)
    counts = agreement([each for each in truth if each[0] < end], fleet)
    headings = ("Apart (s)", "Same id in the last second", "All agree after (s)", "From 2 to 5 s")
    print_heading(f"{name}: {' and '.join(half)} cut off from the rest", headings)
    for cut, healed in _CUTS:
        since = {time - start - healed: count for time, count in counts.items()}
        agreed = [time for time, (same, total) in since.items() if time >= 0 and same == total]
        before = share(count for time, count in since.items() if -1.0 <= time < 0.0)
        after = share(count for time, count in since.items() if 2.0 <= time < _WATCHED)
        print_row((healed - cut, f"{before:.0f}%", min(agreed, default="never"), f"{after:.1f}%"))
