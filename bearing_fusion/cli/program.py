"""The `bearing-fusion` command: its arguments, signals and exit codes.

Each command imports what it needs when it runs, so that a node loads no plotting library.
"""

import argparse
import importlib
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from threading import Event

from .. import __version__
from ..settings.schema import InputError
from ..settings.settings import METHODS, PROFILES
from .output import note_error

_NODES = {
    "estimator": ("estimator.node", "EstimatorNode", "run one robot's estimator node"),
    "simulated-target": ("simulator.node", "SimulatorNode", "run the simulated-target node"),
}
_ROS_MODULES = ("rclpy", "bearing_fusion.msg", "builtin_interfaces", "rcl_interfaces", "std_srvs")


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    try:
        if argv and argv[0] in _NODES and argv[1:2] in ([], ["--ros-args"]):
            _run_node(argv[0], argv[1:])
            return 0
        options = _parser().parse_args(argv)
        # So that `kill` cleans up as Ctrl-C does.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A name that the terminal's encoding lacks must not cost the result.
            sys.stdout.reconfigure(errors="backslashreplace")
        command = importlib.import_module(f".{options.command}", __package__)
        code: int = command.run(options)
        sys.stdout.flush()
        return code
    except InputError as error:
        message = str(error)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ModuleNotFoundError as error:
        name = error.name or ""
        if not (name.startswith(_ROS_MODULES) or name.endswith("_msgs")):
            raise
        message = (
            f"this command needs ROS 2, but {name} is missing; source the workspace, or use ./run"
        )
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    note_error(message)
    return 2


def _run_node(command: str, argv: Sequence[str]) -> None:
    # Before the slow imports, so that an early Ctrl-C is quiet too.
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    from ..ros.running import run_node

    module, name, _ = _NODES[command]
    run_node(getattr(importlib.import_module(f"..ros.{module}", __package__), name), argv, stop)
    # Python restores the default handlers while it exits, and launch may signal twice.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)


def _whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from {low} to {high}")
        return int(text)

    return parse


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bearing-fusion", description="Locate targets from a fleet's bearings."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    demo = add("demo", "run a scenario on real ROS 2 nodes")
    study = add("study", "compare the five fusion methods on a scenario, without ROS")
    replay = add("replay", "run a recorded log through the estimator, without ROS")
    for command in (demo, study):
        command.add_argument(
            "--scenario",
            default="two_agents",
            metavar="S",
            help="a file or a shipped name (default: two_agents)",
        )
        command.add_argument("--profile", choices=PROFILES, help="default: the scenario's")
        command.add_argument(
            "--seed", type=_whole(0, 2**32), default=0, metavar="N", help="default: 0"
        )
    demo.add_argument("--method", choices=METHODS, help="default: the scenario's")
    demo.add_argument(
        "--plot", type=Path, metavar="F", help="the picture (default: demo.png); a .gif is animated"
    )
    demo.add_argument(
        "--animation",
        type=Path,
        metavar="F",
        help="also write an animated GIF (for tracks without ids: demo.gif)",
    )
    demo.add_argument(
        "--view", action="store_true", help="write demo.rrd, and open it in the Rerun viewer"
    )
    demo.add_argument(
        "--domain-id", type=_whole(0, 232), metavar="N", help="default: an unused one"
    )
    study.add_argument("--runs", type=_whole(1, 10**7), metavar="N", help="default: the scenario's")
    study.add_argument(
        "--plots", type=Path, metavar="DIR", help="draw the paper's six figures there"
    )

    replay.add_argument("log", type=Path, metavar="LOG", help="a CSV file or a ROS 2 bag")
    replay.add_argument("--params", type=Path, metavar="YAML", help="a parameter file")
    replay.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change one setting"
    )
    replay.add_argument(
        "--angles",
        choices=("ccw", "compass"),
        help="how a CSV's bearing and heading are meant: counter-clockwise from x or east (the "
        "default with x and y), or clockwise from north",
    )
    replay.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="OURS=THEIRS",
        help="name a column of the CSV, as in bearing_deg=Azimuth",
    )
    replay.add_argument(
        "--remap",
        action="append",
        default=[],
        metavar="OURS=THEIRS",
        help="name a topic of the bag, as in detections=yolo/boxes",
    )
    replay.add_argument(
        "--truth", type=Path, metavar="F", help="a CSV of true positions to score against"
    )
    replay.add_argument(
        "--output",
        type=Path,
        metavar="F",
        help="write the tracks as CSV, a map as .geojson, or a recording for the viewer as .rrd",
    )
    replay.add_argument(
        "--plot", type=Path, metavar="F", help="draw the tracks; a .gif is animated"
    )
    for command in (demo, study, replay):
        command.add_argument("--json", action="store_true", help="print the result as JSON")
    for name, (_, _, summary) in _NODES.items():
        add(name, f"{summary}; give parameters after --ros-args")
    return parser
