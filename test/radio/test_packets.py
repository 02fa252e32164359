"""A report through its packets, and whatever else may come."""

import struct
from contextlib import suppress

import numpy as np
import pytest
from reports import random_report
from scipy.linalg import eigh

from bearing_fusion import Reason, Settings, Tracker
from bearing_fusion.association.report import check_report
from bearing_fusion.outcome import Refusal
from bearing_fusion.radio.reader import Collector, read_packet
from bearing_fusion.radio.writer import write_packets


def joined(report, packets, collector=None):
    collector = collector or Collector()
    for data in packets:
        collector.add(read_packet(data), report.source_id, report.instance, report.time, 0.0)
    [(found, _)] = collector.take()
    return found


def section(kind, body):
    return struct.pack("<BH", kind, len(body)) + body


def column(views, name, width):
    values = [getattr(view, name) for view in views]
    return np.vstack(
        [np.zeros((len(v.classes), width)) if x is None else x for v, x in zip(views, values)]  # noqa: B905
    )


@pytest.mark.parametrize("seed", range(0, 60, 20))
def test_views_come_through_far_finer_than_a_fine_sensor(seed):
    for sent in map(random_report, range(seed, seed + 20)):
        found = joined(sent, write_packets(sent, 0, "map"))
        assert (found[:5], found.origin) == (sent[:5], sent.origin)
        for view in sent.views:
            parts = [each for each in found.views if each.sensor == view.sensor]
            assert [(p.part, p.parts) for p in parts] == [
                (i, len(parts)) for i in range(len(parts))
            ]
            assert [name for part in parts for name in part.classes] == view.classes
            for part in parts:
                assert part.position == view.position
                assert abs(part.time - view.time) < 3e-7
                assert part.position_std == pytest.approx(view.position_std, rel=1e-3)
                assert part.rotation + part.field == pytest.approx(view.rotation + view.field)
            values = column(parts, "values", 4)
            np.testing.assert_allclose(values[:, :2], view.values[:, :2], rtol=0, atol=2e-7)
            np.testing.assert_allclose(values[:, 2:], view.values[:, 2:], rtol=1e-3)
            assert (values[:, 2:] <= (0.8, 1.0)).all()
            for name, width, error in (("ranges", 2, 1e-3), ("boxes", 4, 1e-7), ("cut", 4, 0)):
                ours, theirs = column(parts, name, width), column([view], name, width)
                np.testing.assert_allclose(ours * 1.0, theirs * 1.0, rtol=error)


def test_tracks_come_through_with_covariances_that_are_no_smaller():
    for seed in range(150):
        sent = random_report(seed, most=20)
        found = joined(sent, write_packets(sent, seed, "map"))
        before, after = sent.facts, found.facts
        assert after[:3] == before[:3]
        if not before.ids:
            continue
        check_report(found, sent.dimension, before.states.shape[1])
        np.testing.assert_array_equal(after[3:5], before[3:5])
        ages = sent.time - np.array(before[5:7]), sent.time - np.array(after[5:7])
        assert (ages[1] >= ages[0]).all()
        np.testing.assert_allclose(*ages, rtol=1e-3)
        for row, covariance in enumerate(before.covariances):
            growth = eigh(after.covariances[row], covariance, eigvals_only=True)
            assert growth[0] >= 1.0 - 1e-6
            assert growth[-1] <= 1.09
            move = after.states[row] - before.states[row]
            assert move @ np.linalg.solve(covariance, move) <= 0.05**2
        if before.sizes is None:
            assert after.sizes is after.probabilities is None
        else:
            np.testing.assert_allclose(after.sizes, before.sizes, rtol=1e-3)
            np.testing.assert_allclose(after.probabilities, before.probabilities, atol=2e-4)


def test_each_packet_is_of_use_alone_and_only_all_the_views_end_the_wait():
    reports = (each for each in map(random_report, range(99)) if len(each.facts.ids) > 99)
    sent = next(each for each in reports if any(len(view.classes) > 99 for view in each.views))
    packets = write_packets(sent, 7, "map")
    alone = [joined(sent, [data]) for data in packets]
    assert [name for share in alone for name in share.facts.ids] == sent.facts.ids
    assert sum(len(v.classes) for s in alone for v in s.views) == sum(len(v[5]) for v in sent.views)
    with_views = [data for data, share in zip(packets, alone, strict=True) if share.views]
    assert 1 < len(with_views) < len(packets)
    assert joined(sent, with_views).complete_until == sent.complete_until
    # The last comes after the others have been handed on, and they all come twice.
    collector = Collector()
    assert joined(sent, packets[:0:-1] * 2, collector).complete_until < 0.0
    last = joined(sent, packets, collector)
    assert (last.complete_until, last.facts.ids) == (sent.complete_until, alone[0].facts.ids)


def test_periods_of_a_paused_clock_are_told_apart():
    sent, collector = random_report(1), Collector()
    for number in (2**16 - 1, 2**16):
        collector.add(read_packet(write_packets(sent, number, "map")[0]), "a", 1, 5.0, 5.0)
    assert len(collector.take()) == 2


def by_hand():
    """One period in 2D, written from the description in PeerPacket.msg."""
    report = struct.pack("<HHHBBBdd3d", 0, 9, 1, 2, 2, 2 | 4 | 8, 99.5, 99.75, 1e6, 2e6, 0.0)
    view = struct.pack("<d3dHHHBB", 99.25, 1.0, 2.0, 0.0, 39 * 1024, 0, 1, 1, 1 | 2 | 4 | 8)
    view += struct.pack("<8f", 0, 0, 0, 1, 0.5, -0.5, 0.25, -0.25)
    view += struct.pack("<2fHHBfH", 0.5, 0.0, 33 * 1024, 40 * 1024, 0, 6.0, 38 * 1024)
    view += struct.pack("<4fB", 0.5, 0.25, 0.125, -0.25, 8) + b"eye\xffdog"
    track = struct.pack("<Bd2H2f2b3hB", 1, 90.0, 38 * 1024, 39 * 1024, 3.0, 4.0, -1, -2, 2, 2, 4, 0)
    track += struct.pack("<e4Hd", 0.0, 41 * 1024, 39 * 1024, 0, 0, 95.0) + b"bcd234\xffdog"
    return section(1, struct.pack("<3d", 47.0, 8.0, 500.0)), section(2, report), view, track


def test_the_format_is_the_documented_one_and_later_sections_are_skipped():
    origin, report, view, track = by_hand()
    data = origin + section(77, b"news") + report + section(3, view) + section(4, track)
    found = joined(random_report(0)._replace(time=100.0), [data + section(200, b"")])
    [view], facts = found.views, found.facts
    assert (found.origin, found.dimension, found.complete_until) == ((47.0, 8.0, 500.0), 2, 99.5)
    assert [np.asarray(each).tolist() for each in view] == [
        *(99.25, "eye", [1.0, 2.0], 0.5, [[0.5, 0.0, 2**-7, 1.0]], ["dog"], [[6.0, 0.25]]),
        *(
            [[0.5, 0.25, 0.125, -0.25]],
            [[0, 0, 0, 1]],
            [0, 0, 0, 1],
            [0.5, -0.5, 0.25, -0.25],
            0,
            1,
        ),
    ]
    assert [np.asarray(each).tolist() for each in facts] == [
        *(99.75, ["bcd234"], ["dog"], [90.0], [95.0], [99.75], [99.5], [[1e6 + 3, 2e6 + 4]]),
        *([[[1.0, 0.5], [0.5, 1.25]]], [0.5], [[2.0, 0.5, 0.0, 0.0]]),
    ]


def test_a_malformed_packet_is_refused_by_name():
    origin, report, view, track = by_hand()
    faults = {
        "1473 bytes, and may have 1472": section(9, bytes(1470)),
        "runs past its end": report[:-1],
        "origin section is of the wrong length": section(1, bytes(23)),
        "latitude is 91": section(1, struct.pack("<3d", 91.0, 0.0, 0.0)),
        "comes twice": report + report,
        "dimension is 4": report[:9] + b"\4" + report[10:],
        "3 states do not fit": report[:10] + b"\3" + report[11:],
        "unknown flag": report[:11] + b"\x10" + report[12:],
        "no report section": origin + section(3, view),
        "part 1 of 1": report + section(3, view[:34] + b"\1" + view[35:]),
        "too short for 2 rows": report + section(4, b"\2" + track[1:]),
        "tracks section is of the wrong length, or lacks a name": report + section(4, track[:-4]),
        "view section is malformed: 'utf-8'": report + section(3, view + b"\xc3"),
    }
    for cause, data in faults.items():
        with pytest.raises(Refusal, match=cause) as caught:
            read_packet(data)
        assert caught.value.outcome.reason is Reason.INVALID
    with pytest.raises(Refusal, match="version is 2"):
        read_packet(origin, 2)


@pytest.mark.filterwarnings("error")
def test_no_damage_to_a_packet_raises_anything_but_a_refusal():
    random, read = np.random.default_rng(0), 0
    for sent in (random_report(seed, most=5) for seed in range(20)):
        moving = sent.facts.states.shape[1] > sent.dimension
        model = "constant_velocity" if moving else "static"
        tracker = Tracker(Settings(dimension=sent.dimension, motion_model=model), "listener")
        packets = write_packets(sent, 0, "map")
        for _ in range(100):
            data = bytearray(packets[random.integers(len(packets))])
            start, length = random.integers(len(data)), random.integers(1, 9)
            # Overwrite, insert or cut. All ones make floats that are not numbers.
            end = start + random.choice([length, length, length, 0, 2000])
            data[start:end] = random.bytes(length) if random.random() < 0.7 else b"\xff" * length
            with suppress(Refusal):
                if read_packet(bytes(data)).period:
                    found, read = joined(sent, [bytes(data)]), read + 1
                    assert len(found.facts.classes) == len(found.facts.ids) == len(found.facts.born)
                    tracker.add_report(found, sent.time)
    assert 300 < read < 1700
