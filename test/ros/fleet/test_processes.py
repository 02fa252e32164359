"""The commands as separate processes, over DDS."""

import contextlib
import importlib.util
import os
import signal
import subprocess
import time
from pathlib import Path
from unittest import mock

import pytest
import yaml
from helpers import COMMAND, ROOT, cli, cli_json, run_fleet, two_robots
from live import ros_arguments

# isort: split
from PIL import Image

from bearing_fusion.ros.fleet.processes import use_private_domain
from bearing_fusion.ros.launcher import LAUNCHER
from bearing_fusion.sim.scenario import load_scenario
from bearing_fusion.sim.scoring import score

SHIPPED = ROOT / "config" / "estimator.yaml"


@contextlib.contextmanager
def started(*arguments, cwd=None):
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE, text=True, cwd=cwd
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_demo_localises_the_target_as_the_study_does(tmp_path):
    robots = cli_json("demo", cwd=tmp_path)["robots"]
    offline = run_fleet(load_scenario("two_agents")).estimators["robot1"].estimate()
    assert list(robots) == ["robot1", "robot2"]
    for result in robots.values():
        assert result["bearings"] == 300
        assert result["peers_fused"] > 100
        assert result["error"] == pytest.approx(score(offline, (10, -12)).error, abs=1.5)
    assert Image.open(tmp_path / "demo.png").format == "PNG"


def test_the_demo_runs_moving_targets_over_a_bad_network_and_animates(tmp_path):
    content = two_robots(steps=80, rate=20, network={"loss": 0.3, "delay": 0.1})
    content["settings"] = {
        "motion.model": "constant_velocity",
        "sensor.bearing_std": 0.01,
        "network.max_clock_skew": 5,
    }
    content["targets"] = {
        "cart": {"position": [10, -12], "velocity": [1, 0]},
        "post": {"position": [0, -5]},
    }
    content["robots"]["west"] = {"circle": {"center": [-15, 0], "radius": 2, "speed": 1}}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(content))
    robots = cli_json("demo", "--scenario", "mine.yaml", "--animation", "a.gif", cwd=tmp_path)[
        "robots"
    ]
    for result in robots.values():
        assert (result["bearings"], result["error"] < 1.0) == (160, True)
    assert Image.open(tmp_path / "a.gif").n_frames > 10


def test_boxes_from_driving_robots_become_tracks_on_real_nodes(tmp_path):
    content = {
        "steps": 35,
        "parameters": "people.yaml",
        "camera": {},
        "crowd": {"count": 2, "region": [-1, -1, 1, 1], "stature": [1.7, 0.09], "speed": 0.5},
        "robots": {
            "west": {"position": [-6, 0, 1.2], "velocity": [0.4, 0, 0]},
            "south": {"circle": {"center": [-9, -6, 0.5], "radius": 9, "speed": 0.4}},
        },
    }
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(content))
    result = cli_json("demo", "--scenario", "mine.yaml", "--plot", "a.png", cwd=tmp_path)
    assert (result["warnings"], sorted(result["robots"])) == ([], ["south", "west"])
    for scores in result["robots"].values():
        # Each of the two counts in 30 steps.
        assert scores["misses"] + scores["false_positives"] <= 12
        assert scores["rms_error"] < 0.25


def alive(pid):
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@pytest.mark.parametrize(
    ("victim", "number", "code"),
    [
        ("demo", signal.SIGINT, 130),
        ("demo", signal.SIGTERM, 130),
        ("demo", signal.SIGKILL, -9),
        ("node", signal.SIGKILL, 1),
    ],
)
def test_the_demo_leaves_no_process_behind(tmp_path, victim, number, code):
    with started("demo", cwd=tmp_path) as demo:
        assert "3 nodes on ROS domain" in demo.stderr.readline()
        time.sleep(1.5)
        nodes = [
            int(pid)
            for pid in Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
        ]
        assert len(nodes) == 3
        os.kill(demo.pid if victim == "demo" else nodes[-1], number)
        errors = demo.communicate(timeout=30)[1]
    assert demo.returncode == code
    assert "Traceback" not in errors
    assert "step/s" not in errors
    assert ("the node 'robot2' ended by signal 9" in errors) == (victim == "node")
    deadline = time.monotonic() + 30
    while any(map(alive, nodes)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(alive, nodes))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    "command", [["estimator", "--ros-args", "-p", "pose.source:=fixed"], ["simulated-target"]]
)
def test_a_signal_ends_a_node_quietly(command, number):
    with started(*command) as process:
        assert "[INFO]" in process.stderr.readline()
        process.send_signal(number)
        errors = process.communicate(timeout=30)[1]
    assert (process.returncode, "Traceback" in errors) == (0, False)


@pytest.mark.parametrize(("namespace", "name"), [("/", "estimator"), ("/site/robot_7", "tracker")])
def test_the_shipped_parameter_file_fits_any_node(tmp_path, namespace, name):
    edited = (
        SHIPPED.read_text()
        .replace("profile: calibrated", "profile: paper")
        .replace("source: tf", "source: odom")
    )
    edited = edited.replace(
        "publish_rate: 10.0", "publish_rate: 10\n    peers: []\n    prior.center: [1, 2.5]"
    )
    (tmp_path / "mine.yaml").write_text(edited)
    names = ["-r", f"__ns:={namespace}", "-r", f"__node:={name}"]
    with started(
        "estimator", "--ros-args", *names, "--params-file", tmp_path / "mine.yaml"
    ) as process:
        assert (
            "profile paper, method cce, pose from odom, peers by discovery"
            in process.stderr.readline()
        )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"sensor": {"bearing_std": 12}}, "mine.yaml: sensor.bearing_std: 12 is outside"),
        ({"sensor": {"min_range": 80}}, "mine.yaml: sensor.min_range: 80 m must be below"),
        ({"publish_rte": 5}, "mine.yaml: publish_rte: unknown key; did you mean 'publish_rate'"),
        ({"pose": {"position": []}}, "mine.yaml: pose.position: expected 2 or 3 values"),
        ({"pose": {"source": "fixed"}, "peers": ["my robot"]}, "not a valid ROS namespace"),
    ],
)
def test_a_bad_parameter_file_is_named(tmp_path, content, message):
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": content}}))
    done = cli("estimator", "--ros-args", "--params-file", "mine.yaml", cwd=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert message in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-r", "__ns:=no good"], "bad ROS arguments"),
        (["--bogus"], "--bogus"),
        (ros_arguments({"scenario": "x"}), "no such file"),
    ],
)
def test_bad_ros_arguments_are_named(arguments, message):
    done = cli("simulated-target", "--ros-args", *arguments)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert message in done.stderr


@pytest.mark.skipif(bool(importlib.util.find_spec("tf2_ros")), reason="tf2_ros is installed")
def test_missing_tf_is_explained():
    done = cli("estimator")
    assert done.returncode == 2
    assert "tf2_ros cannot be imported" in done.stderr


def test_the_outdoor_demo_uses_fixes_and_warns_of_a_lone_viewpoint(tmp_path, monkeypatch):
    # A closed port of this machine. With this left set, no node would find another.
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", "127.0.0.1:9")
    content = yaml.safe_load((ROOT / "config" / "scenarios" / "outdoors.yaml").read_text())
    content["steps"] = 70
    content["robots"]["lone"] = {"position": [0, 0, 0]}
    content["network"] = {"links": [["drone1", "drone2"], ["drone2", "boat"]]}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(content))
    result = cli_json("demo", "--scenario", "mine.yaml", cwd=tmp_path)
    for name in ("drone1", "drone2", "boat"):
        assert (result["robots"][name]["bearings"], result["robots"][name]["error"] < 3) == (
            70,
            True,
        )
    assert any(text.startswith("lone: poor geometry") for text in result["warnings"])


def test_a_private_domain_keeps_nothing_that_could_name_a_fleet():
    names = ["ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE", "ROS_STATIC_PEERS", "CYCLONEDDS_URI"]
    names += ["FASTDDS_ENVIRONMENT_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE", "ZENOH_CONFIG_OVERRIDE"]
    with mock.patch.dict(os.environ, dict.fromkeys([*names, "RMW_IMPLEMENTATION"], "zenoh")):
        use_private_domain(7)
        assert "zenoh" not in os.environ.values()
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"


def test_a_node_ends_when_its_launch_has_gone(monkeypatch):
    with subprocess.Popen(["true"]) as launch:
        monkeypatch.setenv(LAUNCHER, str(launch.pid))
    assert cli("estimator", "--ros-args", "-p", "pose.source:=fixed", timeout=30).returncode == 0
