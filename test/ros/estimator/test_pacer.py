import pytest
from rclpy.clock import Clock, ClockType

from bearing_fusion.ros.estimator.pacer import Pacer

PERIOD = 1000.0


def test_a_waiting_bearing_brings_a_publication_forward_only_once_in_a_while(live):
    published, before = [], set(live.node.timers)
    steady = Clock(clock_type=ClockType.STEADY_TIME)
    pacer = Pacer(live.node, steady, 1 / PERIOD, lambda: published.append(None))
    [timer] = set(live.node.timers) - before

    def periods_left():
        return pytest.approx(1e-9 * timer.time_until_next_call() / PERIOD, abs=2e-3)

    pacer.note_bearing()
    pacer.note_bearing()
    assert periods_left() == 0.5
    timer.callback()
    assert (len(published), periods_left()) == (1, 1.0)
    # A stream of bearings must not raise the rate by more than a hundredth.
    pacer.note_bearing()
    assert periods_left() == 0.99
