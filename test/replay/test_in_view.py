import numpy as np
import pytest
from helpers import peer

from bearing_fusion.replay.scoring.in_view import compare
from bearing_fusion.replay.tracking_scores import score_tracking

TIMES = np.arange(100) / 10
TARGETS = {"seen": np.zeros((100, 2)), "never": np.full((100, 2), 5.0)}
# The first is out of view for 3 s.
SHOWN = np.column_stack(((TIMES < 3) | (TIMES >= 6), TIMES < 0))


def track(name, place, times=TIMES):
    return [peer(place, 0.01, time=time, target=name) for time in times]


@pytest.mark.parametrize("later", ["old", "new"])
def test_one_who_comes_back_may_have_either_id(later):
    pytest.importorskip("motmetrics")
    tracks = track("old", (0.1, 0), TIMES[5:30]) + track(later, (0.1, 0), TIMES[65:])
    found = compare(TIMES, TARGETS, SHOWN, tracks)
    assert score_tracking(found.truth, found.tracks, max_gap=0.0)[:2] == (100, 100)


def test_a_track_on_someone_unseen_does_not_count_and_a_ghost_does():
    tracks = track("off", (0.3, 0)) + track("unseen", (5, 5.5)) + track("ghost", (9, 0), TIMES[:7])
    found = compare(TIMES, TARGETS, SHOWN, tracks)
    assert (len(found.truth), len(found.tracks), found.inside.sum()) == (60, 67, 0)
    assert found.errors == pytest.approx([0.3] * 60)
    assert found.semi_axes == pytest.approx([0.1 * np.sqrt(-2 * np.log(0.05))] * 60, rel=1e-3)
