"""`bearing-fusion demo`."""

from argparse import Namespace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..replay.scoring.in_view import compare_recording
from ..replay.tracking_scores import TrackingScores, score_tracking
from ..settings.schema import InputError
from ..sim.recording import Recording, record
from ..sim.scenario import load_scenario
from ..sim.scoring import score
from ..sim.world import World
from .output import (
    PICTURES,
    TRACKING_HEADINGS,
    check_writable,
    note,
    note_error,
    print_json,
    print_table,
)

_HEADINGS = ("robot", "error (m)", "inside 95%", "bearings", "peer estimates fused")
_RECORDING = Path("demo.rrd")
_SILENT = "no report: its node sent no diagnostics, so its warnings are unknown"


def run(options: Namespace) -> int:
    scenario = load_scenario(options.scenario)
    world = World(
        scenario.with_settings(profile=options.profile, method=options.method), options.seed
    )
    picture = options.plot or Path("demo.png")
    check_writable(picture, (*PICTURES, ".gif"))
    # One picture cannot show that ids last.
    unasked = Path("demo.gif") if scenario.by_geometry and not options.plot else None
    animation = options.animation or unasked
    check_writable(animation, (".gif",))
    from ..plots.viewer import open_viewer, viewer_library, write_recording

    if options.view:
        viewer_library()
        check_writable(_RECORDING)
    from ..ros.fleet.demo import run_demo
    from ..ros.fleet.processes import NodeDiedError

    try:
        recording, reports = run_demo(world, options.scenario, options.domain_id)
    except NodeDiedError as error:
        note_error(str(error))
        return 1
    headings: tuple[str, ...]
    if scenario.by_geometry:
        headings, robots = (*TRACKING_HEADINGS, "inside 95%"), _tracking(recording)
    else:
        headings = _HEADINGS
        robots = {name: _result(recording, name, reports.get(name, {})) for name in world.settings}
    warnings = [
        f"{name}: {text}"
        for name in world.settings
        for text in reports.get(name, {"warnings": _SILENT})["warnings"].split(" | ")
        if text
    ]
    settings = world.scenario.settings
    title = f"{scenario.name}: {settings.profile}, {settings.method}"
    if options.json:
        run = {"scenario": scenario.name, "profile": settings.profile, "method": settings.method}
        print_json({**run, "seed": options.seed, "robots": robots, "warnings": warnings})
    else:
        print(f"{title}, seed {options.seed}")
        print_table(headings, ((name, *result.values()) for name, result in robots.items()))
        if settings.profile == "paper":
            note("That is the paper's method as published. Compare --profile calibrated.")
    for warning in warnings:
        note(f"warning: {warning}")

    paper = None
    if scenario.settings.profile == "paper" != settings.profile and not scenario.by_geometry:
        paper = record(World(scenario.with_settings(method=options.method), options.seed))
        errors = (_result(paper, name, {})["error"] for name in world.settings)
        if worst := max(filter(None, errors), default=None):
            note(f"On the same bearings, the paper's method as published ends {worst:.1f} m off.")

    from ..plots.animation import draw_film
    from ..plots.film import film_of
    from ..plots.maps import animate_run, plot_run

    film = cache(lambda: film_of(recording))
    for path in filter(None, (picture, animation)):
        if scenario.by_geometry:
            draw_film(film(), path, scenario.name)
        else:
            moving = path.suffix.lower() == ".gif"
            (animate_run if moving else plot_run)(recording, path, title, paper)
        note(f"wrote {path}")
    if options.view:
        write_recording(film(), _RECORDING)
        note(f"wrote {_RECORDING}")
        if not open_viewer(_RECORDING):
            note(f"there is no display; to see it in a browser: rerun --web-viewer {_RECORDING}")
    return 0


def _tracking(recording: Recording) -> dict[str, dict[str, Any]]:
    """All but the first three figures can be had without motmetrics."""
    robots: dict[str, dict[str, Any]] = {}
    problem = None
    for robot, found in compare_recording(recording).items():
        matches = len(found.errors)
        robots[robot] = dict.fromkeys(TrackingScores._fields) | {
            "false_positives": len(found.tracks) - matches,
            "misses": len(found.truth) - matches,
            "rms_error": float(np.sqrt(np.mean(found.errors**2))) if matches else None,
            "coverage95": float(found.inside.mean()) if matches else None,
        }
        try:
            robots[robot] |= score_tracking(found.truth, found.tracks, max_gap=0.0)._asdict()
        except InputError as error:
            problem = error
    if problem:
        note(f"some scores are left out: {problem}")
    return robots


def _result(recording: Recording, robot: str, report: dict[str, str]) -> dict[str, Any]:
    """The error is that of the primary target. The counts are the node's own."""
    world = recording.world
    target = world.scenario.settings.primary_target
    estimate = recording.at(robot, target, len(world.times) - 1)
    found = score(estimate, world.targets[target][-1]) if estimate else None
    return {
        "error": found and found.error,
        "inside95": found and found.inside95,
        "bearings": int(report["bearings.received"]) if report else None,
        "peers_fused": int(report["peer_estimates.fused"]) if report else None,
    }
