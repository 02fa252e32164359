"""The CPU time of one robot that has six peers at 10 Hz, and that of a replay."""

import tracemalloc
from collections.abc import Iterator
from itertools import product
from math import cos, log, pi, sin, sqrt
from time import monotonic, process_time, time

from bearing_fusion import Detection, Report, Settings, Tracker
from bearing_fusion.replay.player import replay
from bearing_fusion.settings.parameter_file import ParameterFile
from bearing_fusion.sim.scenario import load_scenario, parse_scenario
from bearing_fusion.sim.world import World

from ..report import print_heading, print_row
from .crowds import PEOPLE
from .halls import hall_of, people_settings, random_hall, replayed

_ROBOTS, _ROOM_EACH = 7, 5.0  # -, m²
_WARM_UP = 15  # steps
_LEAD = 4.0  # s, in which to make the messages


def _world(targets: int, steps: int) -> World:
    side = sqrt(_ROOM_EACH * targets)
    angles = [2.0 * pi * turn / _ROBOTS for turn in range(_ROBOTS)]
    places = [[0.75 * side * cos(angle), 0.75 * side * sin(angle), 0.3 * side] for angle in angles]
    content = {
        "steps": steps,
        "settings": ParameterFile(PEOPLE).values_for("/estimator") | {"sensor.max_range": 2 * side},
        # Without a stated bias, one of the size of the file's first guess would be drawn.
        "sensor": {
            "detection_probability": 0.9,
            "false_detections": 0.5,
            "target_std": 0.05,
            "bias": 0.0,
        },
        "crowd": {"count": targets, "region": [-side / 2, -side / 2, side / 2, side / 2]},
        "robots": {f"robot{number}": {"position": at} for number, at in enumerate(places)},
    }
    return World(parse_scenario(content), 0)


def _periods(world: World) -> Iterator[tuple[float, list[Report]]]:
    """Run the fleet. Yield each period's time, and each robot's report."""
    robots = [Tracker(settings, name, instance=1) for name, settings in world.settings.items()]
    for step, now in enumerate(world.times.tolist()):
        for robot, (name, rays) in zip(robots, world.views(step).items(), strict=True):
            seen = [Detection(ray.azimuth, ray.elevation) for ray in rays]
            robot.add_detections(now, world.positions[name][step], seen)
            robot.broadcast(now)
        sent = [robot.report(now) for robot in robots]
        for robot, report in product(robots, sent):
            if report.source_id != robot.source_id:
                robot.add_report(report, now)
        yield now, sent


def _library(targets: int, steps: int) -> tuple[float, int]:
    """Return the share of a core, and the tracks that the first robot ends with."""
    for step, (_, sent) in enumerate(_periods(_world(targets, _WARM_UP + steps))):
        if step == _WARM_UP - 1:
            start = process_time()
        tracks = len(sent[0].facts.ids)
    return (process_time() - start) / _ROBOTS / (0.1 * steps), tracks


def _later(report: Report, shift: float) -> Report:
    facts = report.facts
    times = {name: getattr(facts, name) + shift for name in ("time", "born", "seen", "supported")}
    # Recorded peers cannot yield in a dispute, so their ids must be older than the node's.
    times["born"] -= 1.0
    return report._replace(
        time=report.time + shift,
        complete_until=report.complete_until + shift,
        views=[view._replace(time=view.time + shift) for view in report.views],
        facts=facts._replace(**times),
    )


def _node(targets: int, steps: int) -> tuple[float, int]:
    """The peers are run beforehand, and their reports are played to one real node."""
    from geometry_msgs.msg import Vector3
    from rclpy.serialization import serialize_message
    from std_msgs.msg import Header

    from bearing_fusion.msg import BearingArray, BearingVector, EllipseEstimate, PeerPacket
    from bearing_fusion.radio.writer import write_packets
    from bearing_fusion.ros.conversion import time_message
    from bearing_fusion.ros.fleet.plan import estimator_parameters
    from bearing_fusion.ros.fleet.processes import NodeProcesses
    from bearing_fusion.sensing.ray import unit_vector

    from ..harness import Harness, cpu_seconds

    world = _world(targets, _WARM_UP + steps)
    periods, (own, *peers) = list(_periods(world)), world.settings
    parameters = estimator_parameters(world, own, "fixed")
    parameters["pose.position"] = world.positions[own][0].tolist()
    with Harness() as harness, NodeProcesses() as processes:
        node, pid = harness.node, processes.start_estimator(own, parameters).pid
        node.create_subscription(EllipseEstimate, f"/{own}/estimate", id, 1000, raw=True)
        outlets = {own: node.create_publisher(BearingArray, f"/{own}/bearings", 10)}
        for peer in peers:
            outlets[peer] = node.create_publisher(PeerPacket, f"/{peer}/estimate_packet", 100)
        harness.wait_for_subscribers(*outlets.values())
        epoch, script = time() + _LEAD, []
        for step, (then, sent) in enumerate(periods):
            now = epoch + then
            aims = (unit_vector(ray.azimuth, ray.elevation) for ray in world.views(step)[own])
            seen = [BearingVector(direction=Vector3(x=x, y=y, z=z)) for x, y, z in aims]
            header = Header(stamp=time_message(now), frame_id="map")
            messages = [(own, BearingArray(header=header, bearings=seen))]
            for peer, report in zip(peers, sent[1:], strict=True):
                sender = {"header": header, "source_id": peer, "instance": 1, "version": 1}
                packets = write_packets(_later(report, epoch), step, "map")
                messages += [(peer, PeerPacket(**sender, data=data)) for data in packets]
            script.append((now, [(name, serialize_message(each)) for name, each in messages]))
        for step, (now, messages) in enumerate(script):
            harness.spin_until(monotonic() + now - time())
            if step == _WARM_UP:
                start = cpu_seconds(pid), monotonic()
            for name, message in messages:
                outlets[name].publish(message)
        share = (cpu_seconds(pid) - start[0]) / (monotonic() - start[1])
        return share, int(harness.reports[own]["targets"])


def _flood(count: int) -> float:
    """Return the seconds that one instant takes, with so many false boxes from each robot."""
    content = {"dimension": 3, "motion.model": "constant_velocity", "sensor.bearing_std": 0.005}
    robot, world = Tracker(Settings.from_mapping(content)), _world(count, 5)
    start = process_time()
    for step, now in enumerate(world.times.tolist()):
        for turn, (name, rays) in enumerate(world.views(step).items()):
            # Turned aside, the rays of different robots no longer meet.
            seen = [Detection(ray.azimuth + 0.05 * turn, ray.elevation) for ray in rays]
            robot.add_detections(now, world.positions[name][step], seen, sensor=name)
        robot.estimates(now)
    return (process_time() - start) / len(world.times)


def _hall_speed() -> float:
    """Return how many times faster than it was recorded `hall` replays, for all its robots."""
    world = World(load_scenario("hall"), 0)
    hall, start = hall_of(world), process_time()
    replayed(hall, world.scenario.settings)
    return float(hall.times[-1]) / (process_time() - start)


def _one_robot(cameras: int, seconds: float) -> tuple[float, int]:
    """Return the CPU time and the peak bytes of one robot that has all the cameras of a hall."""
    hall, settings = random_hall(0, robots=cameras, seconds=seconds), people_settings()
    rows, blanks = (
        [row._replace(robot="robot", sensor=row.robot) for row in each]
        for each in (hall.rows, hall.blanks)
    )
    start = process_time()
    replay(rows, lambda _: settings, blanks=blanks)
    elapsed = process_time() - start
    tracemalloc.start()
    replay(rows, lambda _: settings, blanks=blanks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return elapsed, peak


def report_cost() -> None:
    print_heading("One robot with 6 peers at 10 Hz", ("Route", "Targets", "Tracks", "Of a core"))
    shares = []
    for route, measure, targets, steps in (
        ("library", _library, 30, 30),
        ("real node", _node, 30, 100),
        ("library", _library, 300, 5),
    ):
        share, tracks = measure(targets, steps)
        shares.append(share)
        print_row((route, targets, tracks, f"{share:.0%}"))
    print(f"\nTime grows as the targets to the power {log(shares[2] / shares[0], 10):.2f}.")
    print(f"A flood of 1,000 false boxes from each robot takes {_flood(1000):.2f} s an instant.")
    print(f"`hall` replays {_hall_speed():.1f} times faster than it was recorded.")
    print_heading("Ten times the job", ("Of", "Times the time", "Times the memory"))
    seconds, peak = _one_robot(3, 10.0)
    for name, job in (("cameras", (30, 10.0)), ("log length", (3, 100.0))):
        more = _one_robot(*job)
        print_row((name, more[0] / seconds, more[1] / peak))
