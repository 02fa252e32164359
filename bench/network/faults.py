"""Four estimators on four test hosts, under packet loss, a partition and a kill; and a soak.

The link and the faults need root, iproute2 and nftables.
"""

import argparse
import os
import shutil
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bearing_fusion.ros.fleet.processes import NodeProcesses, use_private_domain

from ..report import print_heading, print_row, verdict
from .arena import CURRENT, POSITIONS, Version, checkout_of
from .link import report_link
from .namespaces import Hosts
from .soak import report_soak
from .trial import Trial

_TARGETS = 10
_AGREED = 0.5  # m
# After the start, and after each fault.
_SETTLING, _WATCHED = 15.0, 10.0  # s
_MODES = ("ids", "geometry")
_PARTS = ("link", "faults", "soak")


def _fault(
    trial: Trial, name: str, seconds: float, begin: Callable[[], object], end: Callable[[], object]
) -> None:
    begin()
    start = time.time()
    time.sleep(seconds)
    end()
    over = time.time()
    time.sleep(_WATCHED)
    trial.processes.check()
    times = np.arange(start, over + _WATCHED, 0.1)
    held, during = trial.at("estimates", times), times < over
    gaps = np.array([trial.gap(each) for each in held])
    _, errors, inside = zip(
        *(v for robots in held for r in robots for v in r.values()), strict=True
    )
    worst = np.linalg.norm(errors, axis=1).max()
    # Noise alone parts the robots now and then, so this is the first whole second of agreement.
    calm = np.convolve(gaps[~during] <= _AGREED, np.ones(10), "valid") == 10
    agreed = 0.1 * calm.argmax() if calm.any() else np.inf
    again = max(
        min((t for t, n in rows if t > over and n == len(POSITIONS) - 1), default=np.inf)
        for rows in trial.lines("heard")
    )
    heard, share = min(trial.at("heard", [over])[0]), np.mean(gaps[during] <= _AGREED)
    figures = heard, f"{share:.0%}", worst, f"{np.mean(inside):.1%}", again - over, agreed
    print_row((name, *figures, verdict("5 s", agreed <= 5.0)))


def report_faults(mode: str, older: Sequence[Version]) -> None:
    with Hosts(len(POSITIONS)) as hosts, NodeProcesses() as processes:
        trial = Trial(hosts, processes, mode, _TARGETS, older)
        time.sleep(_SETTLING)
        print_heading(
            f"Faults: {mode}" + "".join(f", one robot on {each.name}" for each in older),
            (
                *(
                    "Fault",
                    "Fewest peers heard at its end",
                    "Agreed during it",
                    "Largest error (m)",
                ),
                *("Inside", "All heard again (s)", "Agreed again (s)", "Target"),
            ),
        )
        for name, percent, seconds in (
            ("None", 0, 5.0),
            ("10% loss", 10, 10.0),
            ("50% loss", 50, 20.0),
            ("Every link cut", 100, 20.0),
            ("Every link cut", 100, 40.0),
        ):
            begin, end = partial(hosts.drop, percent), partial(hosts.drop, 0)
            _fault(trial, f"{name} for {seconds:g} s", seconds, begin, end)
        restarts = [("`kill -9`, restarted after 3 s", "r1", CURRENT)]
        if older:
            restarts += [
                (f"The same for {older[-1].name}", trial.robots[-1], older[-1]),
                (f"`kill -9`, restarted as {older[0].name}", "r1", older[0]),
            ]
        for name, robot, version in restarts:
            _fault(
                trial, name, 3.0, partial(trial.kill, robot), partial(trial.start, robot, version)
            )
        batched = ", ".join(trial.at("batched", [time.time()])[0])
        print(f"\nPeers that each robot hears by batches or packets alone, at the end: {batched}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--mode", nargs="+", choices=_MODES, default=_MODES)
    parser.add_argument(
        "--release",
        type=checkout_of,
        action="append",
        default=[],
        metavar="FOLDER",
        help="a checkout of an earlier version, for one robot of each fleet to run; up to twice",
    )
    parser.add_argument("--seconds", type=float, default=120.0, help="the length of each soak")
    options = parser.parse_args()
    equipped = not os.geteuid() and shutil.which("ip") and shutil.which("nft")
    if set(options.only) != {"soak"} and not equipped:
        parser.error("the link and the faults need root, iproute2 and nftables; or use --only soak")
    if len(options.release) > 2:
        parser.error("--release: give at most two")
    use_private_domain()
    if "link" in options.only:
        report_link(options.mode, options.release)
    if "faults" in options.only:
        for mode in options.mode:
            report_faults(mode, options.release)
    if "soak" in options.only:
        report_soak(options.mode, options.seconds, options.release)


if __name__ == "__main__":
    main()
