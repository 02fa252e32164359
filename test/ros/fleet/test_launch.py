"""The launch files under the real `ros2 launch`, where there is one."""

import contextlib
import shutil
import signal
import subprocess

import numpy as np
import pytest
from helpers import TARGET
from live import bearing

from bearing_fusion.msg import EllipseEstimate

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2"), reason="the ros2 command is not installed"
)


@contextlib.contextmanager
def launched(*arguments):
    command = ["ros2", "launch", "--noninteractive", "bearing_fusion", *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            yield
        finally:
            process.send_signal(signal.SIGINT)
            output = process.communicate(timeout=60)[0]
            print(output)
    assert "finished cleanly" in output
    assert "has died" not in output


def test_two_agents(live):
    estimates = live.listen(EllipseEstimate, "/robot2/estimate")
    with launched("two_agents.launch.py", "profile:=calibrated", "method:=ci", "seed:=1"):
        live.wait(lambda: estimates and estimates[-1].bearings > 280, 60)
    last = estimates[-1]
    assert last.scale > 1
    assert np.hypot(last.center.x - TARGET[0], last.center.y - TARGET[1]) < 1.5


def test_any_scenario(live):
    estimates = live.listen(EllipseEstimate, "/drone3/estimate")
    with launched("scenario.launch.py", "scenario:=drones"):
        live.wait(lambda: estimates and estimates[-1].bearings > 50, 60)
    assert (len(estimates[-1].covariance), estimates[-1].covariance[0] < 1) == (36, True)


def test_one_robot(live, tmp_path):
    path = tmp_path / "my robot.yaml"
    path.write_text("/**: {ros__parameters: {pose: {source: fixed, position: [0, 7]}}}")
    estimates = live.listen(EllipseEstimate, "/scout/estimate")
    with launched("estimator.launch.py", "namespace:=scout", f"params_file:={path}"):
        live.wait(lambda: live.send("/scout/bearing", bearing(0.0)) or estimates)
    assert (estimates[-1].source_id, estimates[-1].center.y) == ("scout", 7)
