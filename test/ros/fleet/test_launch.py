"""The launch files under the real `ros2 launch`, where there is one."""

import contextlib
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from helpers import ROOT, TARGET
from live import bearing

from bearing_fusion.msg import EllipseEstimate

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2"), reason="the ros2 command is not installed"
)


def command(file, *arguments):
    return ["ros2", "launch", "--noninteractive", ROOT / "launch" / file, *arguments]


@contextlib.contextmanager
def launched(*arguments):
    with subprocess.Popen(
        command(*arguments),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        # A shell's background job ignores SIGINT, and launch would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield
        finally:
            process.send_signal(signal.SIGINT)
            try:
                output = process.communicate(timeout=60)[0]
            finally:
                process.kill()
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
        live.wait(lambda: estimates and estimates[-1].bearings > 100, 60)
    assert (len(estimates[-1].covariance), estimates[-1].covariance[0] < 1) == (36, True)


def test_one_robot(live, tmp_path):
    path = tmp_path / "my robot.yaml"
    path.write_text("/**: {ros__parameters: {pose: {source: fixed, position: [0, 7]}}}")
    estimates = live.listen(EllipseEstimate, "/scout/estimate")
    remapped = "camera_info:=eye/info"
    with launched("estimator.launch.py", "namespace:=scout", f"params_file:={path}", remapped):
        live.wait(lambda: live.node.count_subscribers("/scout/eye/info"))
        live.wait(lambda: live.send("/scout/bearing", bearing(0.0)) or estimates)
    assert (estimates[-1].source_id, estimates[-1].center.y) == ("scout", 7)


@pytest.mark.parametrize(
    ("in_file", "argument", "simulated"),
    [("true", (), True), ("false", ("use_sim_time:=True",), True), ("false", (), False)],
)
def test_simulated_time_and_parameters_that_a_whole_launch_shares(
    live, tmp_path, in_file, argument, simulated
):
    values = f"{{use_sim_time: {in_file}, pose.source: fixed, wheel_radius: 0.1}}"
    (tmp_path / "all.yaml").write_text(f"/**: {{ros__parameters: {values}}}")
    parent = including(tmp_path, before='SetParameter("robot_description", "<a b: {>"),')
    with launched(parent, f"params_file:={tmp_path / 'all.yaml'}", *argument):
        assert ("no clock" in live.status("robot1")[0]) == simulated


def including(folder, before="", after="", file="estimator.launch.py"):
    path = folder / "parent.launch.py"
    path.write_text(
        "from launch import LaunchDescription\n"
        "from launch.actions import IncludeLaunchDescription\n"
        "from launch_ros.actions import Node, SetParameter\n"
        "def generate_launch_description():\n"
        f"    ours = IncludeLaunchDescription({str(ROOT / 'launch' / file)!r})\n"
        f"    return LaunchDescription([{before} ours, {after}])\n"
    )
    return path


def fails_and_leaves_nothing(folder, *arguments):
    """Return the launch's output, once every process of its session has ended."""
    with (folder / "output").open("w") as output:
        process = subprocess.Popen(
            command(*arguments), stdout=output, stderr=output, start_new_session=True
        )
    try:
        process.wait(timeout=30)
        deadline = time.monotonic() + 20
        while subprocess.getoutput(f"ps -o stat= -s {process.pid} | grep -v Z"):
            assert time.monotonic() < deadline, "a process was left behind"
            time.sleep(0.1)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    return (folder / "output").read_text()


@pytest.mark.parametrize(
    ("package", "arguments"),
    [("rviz2", ("scenario.launch.py", "rviz:=true")), ("ros_gz_sim", ("gazebo.launch.py",))],
)
def test_a_missing_program_is_named_before_anything_starts(tmp_path, package, arguments):
    from ament_index_python import get_packages_with_prefixes

    if package in get_packages_with_prefixes():
        pytest.skip(f"{package} is installed")
    output = fails_and_leaves_nothing(tmp_path, *arguments)
    assert f"{package} is not installed" in output
    assert "process started" not in output


def test_the_estimator_ends_when_a_launch_around_it_fails(tmp_path):
    (tmp_path / "mine.yaml").write_text("/**: {ros__parameters: {pose.source: fixed}}")
    parent = including(tmp_path, after='Node(package="no_such_package", executable="x")')
    output = fails_and_leaves_nothing(tmp_path, parent, f"params_file:={tmp_path / 'mine.yaml'}")
    assert "no_such_package" in output


def test_a_fleet_ends_when_its_estimators_refuse_a_parameter(tmp_path):
    slip = 'SetParameter("publish_rte", 5),'
    output = fails_and_leaves_nothing(
        tmp_path, including(tmp_path, slip, file="scenario.launch.py")
    )
    assert "did you mean 'publish_rate'" in output
