from live import ros_arguments

# isort: split
from std_msgs.msg import Empty, UInt32

from bearing_fusion.ros.arguments import NodeArguments
from bearing_fusion.ros.qos import qos
from bearing_fusion.ros.simulator.node import SimulatorNode


def test_a_paused_simulator_starts_only_when_it_is_told(live):
    live.add(SimulatorNode(NodeArguments(ros_arguments({"paused": True}))))
    steps = live.listen(UInt32, "/simulated_target/steps_done", qos(1, latched=True))
    for robot in ("robot1", "robot2"):
        live.estimator(namespace=robot)
    # All else that it waits for is in these reports.
    for robot in ("robot1", "robot2") * 2:
        _, values = live.status(robot)
    assert (values["publishers.peers"], values["publishers.bearing"]) == ("1", "1")
    live.spin(0.3)
    assert not steps
    live.publisher(Empty, "/simulated_target/start", qos(1, latched=True)).publish(Empty())
    assert live.wait(lambda: steps)
