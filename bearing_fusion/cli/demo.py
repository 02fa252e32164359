"""`bearing-fusion demo`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..sim.recording import Recording
from ..sim.scenario import load_scenario
from ..sim.scoring import score
from ..sim.world import World
from .output import PICTURES, check_writable, note, print_json, print_table

_SILENT = "no report: its node sent no diagnostics, so its warnings are unknown"


def run(options: Namespace) -> int:
    scenario = load_scenario(options.scenario)
    world = World(
        scenario.with_settings(profile=options.profile, method=options.method), options.seed
    )
    picture = options.plot or Path("demo.png")
    check_writable(picture, (*PICTURES, ".gif"))
    check_writable(options.animation, (".gif",))
    from ..ros.fleet.demo import run_demo
    from ..ros.fleet.processes import NodeDiedError

    try:
        recording, reports = run_demo(world, options.scenario, options.domain_id)
    except NodeDiedError as error:
        note(f"error: {error}")
        return 1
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
        headings = ("robot", "error (m)", "inside 95%", "bearings", "peer estimates fused")
        print_table(headings, ((name, *result.values()) for name, result in robots.items()))
        if settings.profile == "paper":
            note("That is the paper's method as published. Compare --profile calibrated.")
    for warning in warnings:
        note(f"warning: {warning}")

    from ..plots.maps import animate_run, plot_run

    for path in filter(None, (picture, options.animation)):
        (animate_run if path.suffix.lower() == ".gif" else plot_run)(recording, path, title)
        note(f"wrote {path}")
    return 0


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
