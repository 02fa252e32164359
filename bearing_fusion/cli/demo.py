"""`bearing-fusion demo`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..replay.scoring.fleet_scores import score_recording
from ..settings.schema import InputError
from ..sim.recording import Recording, record
from ..sim.scenario import load_scenario
from ..sim.scoring import score
from ..sim.world import World
from .output import PICTURES, TRACKING_HEADINGS, check_writable, note, print_json, print_table

_HEADINGS = ("robot", "error (m)", "inside 95%", "bearings", "peer estimates fused")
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
    from ..ros.fleet.demo import run_demo
    from ..ros.fleet.processes import NodeDiedError

    try:
        recording, reports = run_demo(world, options.scenario, options.domain_id)
    except NodeDiedError as error:
        note(f"error: {error}")
        return 1
    headings: tuple[str, ...]
    if scenario.by_geometry:
        headings, robots = TRACKING_HEADINGS, _tracking(recording)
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

    from ..plots.crowd_map import animate_crowd, plot_crowd
    from ..plots.maps import animate_run, plot_run

    for path in filter(None, (picture, animation)):
        moving = path.suffix.lower() == ".gif"
        if scenario.by_geometry:
            (animate_crowd if moving else plot_crowd)(recording, path, title)
        else:
            (animate_run if moving else plot_run)(recording, path, title, paper)
        note(f"wrote {path}")
    return 0


def _tracking(recording: Recording) -> dict[str, dict[str, Any]]:
    try:
        return {robot: scores._asdict() for robot, scores in score_recording(recording).items()}
    except InputError as error:
        note(f"no scores: {error}")
        return {}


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
