import pytest


@pytest.fixture
def msgs():
    return pytest.importorskip("sensor_msgs.msg", reason="ROS 2 is not installed")
