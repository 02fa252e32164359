import os
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from helpers import ROOT
from live import header, pose, ros_arguments

# isort: split
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from bearing_fusion.ros.arguments import NodeArguments
from bearing_fusion.ros.conversion import time_message
from bearing_fusion.ros.fleet.plan import estimator_parameters, gazebo_arguments
from bearing_fusion.ros.simulator.node import SimulatorNode
from bearing_fusion.sim.scenario import load_scenario
from bearing_fusion.sim.world import World

FOLDER = ROOT / "config" / "gazebo"
WORLD = World(load_scenario(FOLDER / "scenario.yaml"), 0)
LOADER = """
#include <iostream>
#include <sdf/Root.hh>
int main(int, char** argv) {
  auto errors = sdf::Root().Load(argv[1]);
  for (const auto& error : errors) std::cerr << error << "\\n";
  return !errors.empty();
}
"""


def test_odometry_becomes_bearings_and_then_estimates(live):
    given = {"scenario": FOLDER / "scenario.yaml", "from_odometry": True, "use_sim_time": True}
    live.add(SimulatorNode(NodeArguments(ros_arguments(given))))
    nodes = [
        live.estimator({**estimator_parameters(WORLD, robot, "odom"), "use_sim_time": True}, robot)
        for robot in WORLD.settings
    ]
    # Not the scenario's paths, so that only odometry can have placed the target here.
    places = {"robot1": (-5, 0, 0.3), "robot2": (4, 9, 0.3), "target": (4, 1, 0.3)}
    for step in range(1, 2000):
        live.send("/clock", Clock(clock=time_message(step / 20)))
        for name, place in places.items():
            odometry = Odometry(header=header("map", step / 20), child_frame_id=f"{name}/base_link")
            odometry.pose.pose = pose(place, yaw=step / 30).pose
            live.send(f"/{name}/odom", odometry)
        live.spin(0.05)
        if all(node.health.bearings.counts.total() > 40 for node in nodes):
            break
    for node in nodes:
        assert node.estimator.estimate().center == pytest.approx((4, 1), abs=0.6)


def test_the_world_the_bridge_and_the_scenario_agree():
    bridged = {
        item["ros_topic_name"]: item["gz_topic_name"]
        for item in yaml.safe_load((FOLDER / "bridge.yaml").read_text())
    }
    world = ElementTree.parse(FOLDER / "world.sdf")
    for name, path in {**WORLD.positions, **WORLD.targets}.items():
        model = world.find(f"world/model[@name='{name}']")
        assert model.findtext("plugin/odom_topic") == bridged[f"/{name}/odom"]
        assert model.findtext("plugin/odom_frame") == WORLD.scenario.settings.world_frame
        np.testing.assert_allclose(
            np.array(model.findtext("pose").split()[:2], float), path[0], atol=1e-3
        )


def test_the_sdf_parser_accepts_the_world(tmp_path):
    listed = subprocess.getoutput("pkg-config --list-all").splitlines()
    library = next((line.split()[0] for line in listed if line.startswith("sdformat")), None)
    if not (library and shutil.which("c++")):
        pytest.skip("libsdformat-dev is not installed")
    flags = subprocess.check_output(
        ["pkg-config", "--cflags", "--libs", library], text=True
    ).split()
    (tmp_path / "load.cc").write_text(LOADER)
    subprocess.run(["c++", "-std=c++17", "load.cc", "-o", "load", *flags], cwd=tmp_path, check=True)
    (tmp_path / "bad.sdf").write_text(
        (FOLDER / "world.sdf").read_text().replace('model name="robot2"', "model")
    )
    good, bad = (
        subprocess.run(
            [tmp_path / "load", path],
            capture_output=True,
            text=True,
            env={**os.environ, "HOME": str(tmp_path)},
        )
        for path in (FOLDER / "world.sdf", tmp_path / "bad.sdf")
    )
    assert (good.returncode, good.stderr, bad.returncode) == (0, "", 1)


def test_a_shell_reads_the_worlds_path_as_one_word():
    path = ROOT / "my robot's $HOME" / "world.sdf"
    words = subprocess.getoutput(f"printf '%s\\n' {gazebo_arguments('-r -s', path)}")
    assert words.splitlines() == ["-r", "-s", str(path)]
