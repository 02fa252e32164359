import pytest

from bearing_fusion.replay.tracking_scores import score_tracking

# Two people walk side by side for ten frames.
TRUTH = [(float(t), name, float(t), y) for t in range(10) for name, y in (("ann", 0), ("bo", 5))]


@pytest.fixture(autouse=True)
def _library():
    pytest.importorskip("motmetrics", reason="the scores extra is not installed")


def test_each_kind_of_error_is_counted_as_the_definitions_say():
    # Ann's track changes its id after six frames, Bo's starts two frames late, and one is a ghost.
    tracks = [(t, "1" if t < 6 else "3", t, 0.3) for t in range(10)]
    tracks += [(t, "2", t, 5.3) for t in range(2, 10)] + [(4, "ghost", 4, 1.1)]
    found = score_tracking(TRUTH, tracks)
    assert (found.id_switches, found.false_positives, found.misses) == (1, 1, 2)
    assert found.mota == pytest.approx(100 * (1 - 4 / 20))
    assert found.idf1 == pytest.approx(100 * 2 * (6 + 8) / (20 + 19))
    assert found.rms_error == pytest.approx(0.3)
    assert score_tracking(TRUTH, tracks, gate=0.2).misses == 20


def test_tracks_are_interpolated_across_short_gaps_only():
    tracks = [(t + dt, name, x + dt, y) for t, name, x, y in TRUTH for dt in (-0.05, 0.15)]
    assert score_tracking(TRUTH, tracks) == pytest.approx((100, 100, 0, 0, 0, 0))
    assert score_tracking(TRUTH, tracks, max_gap=0.1).misses == 20


def test_no_tracks_miss_everything():
    assert score_tracking(TRUTH, []) == (0, 0, 0, 0, 20, None)
