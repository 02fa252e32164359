"""Runs nodes as child processes, on a ROS domain of their own, and leaves none behind."""

from __future__ import annotations

import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

_PR_SET_PDEATHSIG = 1
# How the variables start that name servers, peers, transports or files that can name them.
_REACHING_OUT = (
    "ROS_DISCOVERY_SERVER", "ROS_SUPER_CLIENT", "ROS_STATIC_PEERS", "ROS2_EASY_MODE",
    "ROS_LOCALHOST_ONLY", "ROS_SECURITY_", "FASTDDS_", "FASTRTPS_", "RMW_FASTRTPS_USE_QOS_FROM_XML",
    "CYCLONEDDS_URI", "NDDS_DISCOVERY_PEERS", "NDDS_QOS_PROFILES", "RMW_CONNEXT_INITIAL_PEERS",
    "ZENOH_",
)  # fmt: skip
_claims: list[socket.socket] = []


class NodeDiedError(RuntimeError):
    """A child process ended while it was still needed."""


def use_private_domain(domain_id: int | None = None) -> int:
    """Keep this process and its children on this machine, in a domain that no other run has."""
    if domain_id is None:
        # Higher domains use ports that the kernel hands out to other programs.
        domain_id = next(filter(_claim, random.SystemRandom().sample(range(20, 101), 81)), 100)
    for name in [name for name in os.environ if name.startswith(_REACHING_OUT)]:
        del os.environ[name]
    # Zenoh goes through this machine's router, which may serve a fleet.
    if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):
        del os.environ["RMW_IMPLEMENTATION"]
    os.environ.update(ROS_DOMAIN_ID=str(domain_id), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    # Fast DDS also reads a profile that it finds in the working folder.
    os.environ["SKIP_DEFAULT_XML_FILE"] = "1"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    return domain_id


def _claim(domain_id: int) -> bool:
    """Hold a socket name as a lock, which the kernel frees however this process ends."""
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0bearing_fusion_domain_{domain_id}")
    except OSError:
        claim.close()
        return False
    _claims.append(claim)
    return True


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


class NodeProcesses:
    """A context manager. Each node's output goes to a file, which `output` reads."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="bearing_fusion_")
        self.running: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> NodeProcesses:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.running.values():
            process.terminate()
        for process in self.running.values():
            try:
                process.wait(timeout=5.0)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self._folder.cleanup()

    def start_estimator(
        self, robot: str, parameters: Mapping[str, Any], prefix: Sequence[str] = ()
    ) -> subprocess.Popen[bytes]:
        """`prefix` is a command to run it under."""
        command = self._command("estimator", robot, parameters)
        return self.start(robot, [*prefix, *command, "-r", f"__ns:=/{robot}"])

    def start_simulator(self, parameters: Mapping[str, Any]) -> subprocess.Popen[bytes]:
        name = "simulated-target"
        return self.start(name, self._command(name, name, parameters))

    def start(self, name: str, command: Sequence[str]) -> subprocess.Popen[bytes]:
        with self._path(name, "log").open("wb") as log:
            # In a session of its own, Ctrl-C reaches only the parent, which ends them in order.
            self.running[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, "ROS_LOG_DIR": self._folder.name},
                start_new_session=True,
                preexec_fn=_die_with_parent,
            )
        return self.running[name]

    def output(self, name: str) -> str:
        return self._path(name, "log").read_text(errors="replace")

    def check(self) -> None:
        for name, process in self.running.items():
            if (code := process.poll()) is not None:
                how = f"by signal {-code}" if code < 0 else f"with code {code}"
                raise NodeDiedError(f"the node '{name}' ended {how}:\n{self.output(name)[-1500:]}")

    def _command(self, command: str, name: str, parameters: Mapping[str, Any]) -> list[str]:
        path = self._path(name, "yaml")
        path.write_text(yaml.safe_dump({"/**": {"ros__parameters": dict(parameters)}}))
        arguments = ["--ros-args", "--params-file", str(path)]
        return [sys.executable, "-m", "bearing_fusion", command, *arguments]

    def _path(self, name: str, suffix: str) -> Path:
        return Path(self._folder.name, f"{name.replace('/', '.')}.{suffix}")
