"""The packets between real nodes, beside the topics of earlier versions."""

import time
from array import array

import numpy as np
import pytest
from helpers import peer
from live import estimate_message, header
from rclpy import Context, create_node, init
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from reports import random_report

from bearing_fusion import Reason, Status
from bearing_fusion.msg import EllipseEstimate, PeerPacket
from bearing_fusion.radio import layout
from bearing_fusion.radio.reader import read_packet
from bearing_fusion.radio.writer import origin_packet, write_packets
from bearing_fusion.ros.report_conversion import report_from, report_messages

HERE, NORTH = [47.0, 8.0, 500.0], [47.001, 8.0, 500.0]


def packet(data, source="peer", version=1, frame="map"):
    sender = {"header": header(frame, time.time()), "source_id": source, "instance": 2**63}
    return PeerPacket(**sender, version=version, data=array("B", data))


def empty_period():
    report = random_report(0, most=0)
    facts = report.facts._replace(time=0.0, ids=[])
    return write_packets(report._replace(dimension=3, views=[], facts=facts), 0, "map")[0]


def test_every_message_fits_its_frame():
    limits = PeerPacket.VERSION, PeerPacket.FRAME_BYTES, PeerPacket.MAX_DATA_BYTES
    assert limits == (layout.VERSION, layout.FRAME_BYTES, layout.MAX_DATA_BYTES)
    sizes = [
        len(serialize_message(packet(data, report.source_id, frame="m" * seed)))
        for seed, report in enumerate(map(random_report, range(60)))
        for data in write_packets(report, 0, "m" * seed)
    ]
    assert PeerPacket.FRAME_BYTES - 16 < max(sizes) <= PeerPacket.FRAME_BYTES


def test_many_views_reach_an_earlier_version_with_the_times_that_packets_give():
    sent = next(r for r in map(random_report, range(99)) if r.views and len(r.facts.ids) == 7)
    view = sent.views[0]._replace(values=np.zeros((0, 4)), classes=[], ranges=None, boxes=None)
    times = np.random.default_rng(0).uniform(0.0, 1.0, (35, 2)) + np.array((10.0, 1.79e9))
    sent = sent._replace(views=[view._replace(time=each) for each in times.ravel().tolist()])
    reports = [report_from(message) for message in report_messages(sent, "map")]
    assert [(len(r.views), len(r.facts.ids)) for r in reports] == [(32, 0), (32, 0), (6, 7)]
    assert [bool(r.complete_until) for r in reports] == [False, False, True]
    packets = map(read_packet, write_packets(sent, 0, "map"))
    assert [v.time for r in reports for v in r.views] == [v.time for p in packets for v in p.views]


def test_the_released_topics_are_read_whenever_packets_do_not_say_all(live):
    node = live.estimator({"association.mode": "geometry", "dimension": 3, "peers": ["peer"]})
    topic, tally = "/peer/estimate_packet", node.health.peers

    def reads_estimates():
        return live.node.count_subscribers("/peer/estimate")

    live.publisher(PeerPacket, topic)
    live.node.create_publisher(EllipseEstimate, "/peer/estimate", 10)
    faults = {
        "may have 1472": packet(bytes(60_000)),
        "world_frame": packet(empty_period(), frame="odom"),
        "version is 2": packet(empty_period(), version=2),
    }
    for cause, message in faults.items():
        live.deliver(tally, topic, message)
        assert cause in " ".join(tally.details.values())
    live.wait(reads_estimates)
    live.send(topic, packet(empty_period()))
    live.wait(lambda: not reads_estimates())
    # The peer has restarted with ids.
    live.send(topic, packet(origin_packet(HERE)))
    live.wait(reads_estimates)


def test_a_packet_from_before_the_clock_jumped_back_does_not_outlast_the_restart(live):
    node = live.estimator({"association.mode": "geometry", "dimension": 3, "peers": ["peer"]})
    # Without the executor, so that the jump falls between reading the packet and using it.
    node._advance(time.time())
    node._peers._links["/peer/estimate"]._on_packet(packet(empty_period()), time.time())
    node._advance(time.time() - 100.0)
    node._peers.deliver()
    assert node.health.peers.counts.total() == 1
    assert not node.estimator.roster.contacts


@pytest.mark.parametrize("mode", ["ids", "geometry"])
def test_an_origin_that_differs_is_blamed_and_kept_out(live, mode):
    values = {"association.mode": mode, "pose.source": "gps", "publish_rate": 5}
    nodes = [
        live.estimator({**values, "geo.origin": origin}, name)
        for name, origin in {"a": HERE, "b": HERE, "odd": NORTH}.items()
    ]
    live.status("a", "other geo.origin: that of 'odd' is 111.2 m from the one that 2 robots")
    live.status("odd", "other geo.origin: this robot's is 111.2 m from that of 'a', 'b'")
    live.send("/odd/estimate", estimate_message(peer((1, 5), source="odd")))
    live.wait(lambda: nodes[0].health.peers.counts[Status.REFUSED, Reason.OTHER_ORIGIN])
    assert not nodes[0].estimator.tracks


def test_peers_that_have_gone_leave_their_share_of_the_rate(live):
    gone = [f"gone{index}" for index in range(30)]
    node = live.estimator({"peers": ["peer", *gone], "tracks.limit": 100, "network.max_rate": 2000})
    messages = [estimate_message(peer((1, 5), target=f"t{index}")) for index in range(50)]
    # Twice the burst, at half the rate. A thirtieth of the rate would make up for 26 of them.
    for _ in range(8):
        live.deliver(node.health.peers, "/peer/estimate", *messages)
        live.spin(0.05)
    assert not node.health.peers.counts[Status.REFUSED, Reason.FLOOD]


def test_a_listed_peer_whose_topic_has_another_type_is_named(live):
    live.estimator({"peers": ["peer"]})
    # One context cannot hold two types on a topic.
    context = Context()
    init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    other = create_node("other", context=context)
    try:
        other.create_publisher(PeerPacket, "/peer/estimate", 1)
        live.status(containing="wrong type: the peer's topic '/peer/estimate' has bearing_fusion")
    finally:
        other.destroy_node()
        context.shutdown()
