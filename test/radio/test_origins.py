import pytest

from bearing_fusion import Settings
from bearing_fusion.outcome import Refusal
from bearing_fusion.radio.origins import Origins

# A thousandth of a degree of latitude is 111.2 m here.
HERE, NORTH, HIGHER = (47.0, 8.0, 500.0), (47.001, 8.0, 500.0), (47.0, 8.0, 548.0)


def heard(ours, theirs, **values):
    origins = Origins(Settings(geo_origin=ours, **{"dimension": 3, "pose_source": "gps", **values}))
    for name, origin in theirs.items():
        origins.note(name, origin, 0.0)
    return origins


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        (HERE, {"a": HERE, "b": NORTH}, "that of 'b' is 111.2 m from the one that 2 robots share"),
        (NORTH, {"a": HERE, "b": HERE}, "this robot's is 111.2 m from that of 'a', 'b'; set ours"),
        (HERE, {"a": HIGHER}, "that of 'a' is [47.0, 8.0, 548.0], 48.0 m away; give all"),
    ],
)
def test_the_odd_robot_is_blamed_where_the_fleet_can_tell(ours, theirs, words):
    origins = heard(ours, theirs)
    [warning] = origins.warnings(1.0, 5.0)
    assert words in warning
    assert not origins.warnings(60.0, 5.0)


def test_what_does_not_move_the_frame_is_no_fault():
    assert not heard(HERE, {"a": (47.0000004, 8.0, 500.0), "b": ()}).warnings(1.0, 5.0)
    assert not heard(HERE, {"a": HIGHER}, dimension=2).warnings(1.0, 5.0)
    assert not heard((), {"a": HERE, "b": NORTH}, pose_source="pose").warnings(1.0, 5.0)


def test_only_a_peer_whose_frame_is_far_off_is_refused():
    theirs = {"near": (47.00002, 8.0, 500.0), "far": NORTH}
    heard(HERE, theirs).require_ours("near")
    heard(HERE, theirs, pose_source="pose").require_ours("far")
    with pytest.raises(Refusal, match="'far' is 111 m"):
        heard(HERE, theirs).require_ours("far")
