"""The simulated cameras, against sizes that can be worked out by hand."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bearing_fusion.replay.simulated import log_of
from bearing_fusion.settings.schema import InputError
from bearing_fusion.sim.paths import Roam
from bearing_fusion.sim.scenario import parse_scenario
from bearing_fusion.sim.world import World

# The focal length is 640 pixels.
PERFECT = {
    "field_of_view": np.pi / 2,
    "sway": 0,
    "pixel_noise": 0,
    "detection_probability": 1,
    "false_boxes": 0,
}


def room(*places, camera=None, robot=None, seed=0, **changes):
    """A camera 1 m up looks along x at people who are 1.8 m tall and 0.5 m wide."""
    content = {
        "steps": 2,
        "parameters": "people.yaml",
        "camera": PERFECT | (camera or {}),
        "bodies": {"shape": "billboard", "width": 0.5},
        "targets": {f"p{i}": {"position": [*at, 0.9]} for i, at in enumerate(places)},
        "robots": {"a": robot or {"position": [0, 0, 1]}},
    }
    return World(parse_scenario(content | changes), seed)


def sides(world):
    return np.array(
        [
            (u - width / 2, v - height / 2, u + width / 2, v + height / 2)
            for frame in world.footage["a"].frames
            for u, v, width, height, *_ in frame.boxes
        ]
    )


def test_each_shape_gives_its_own_box():
    half = 640 * np.tan(np.arcsin(0.25 / 4))
    # The slopes of the tangents from the camera to the ellipse in the plane y = 0.
    down, up = np.sort(np.roots((4**2 - 0.25**2, 2 * 4 * 0.1, 0.1**2 - 0.9**2)))
    expected = {
        "billboard": (600, 232, 680, 520),
        "cylinder": (640 - half, 360 - 640 * 0.8 / 3.75, 640 + half, 360 + 640 / 3.75),
        "ellipsoid": (640 - half, 360 - 640 * up, 640 + half, 360 - 640 * down),
    }
    for shape, box in expected.items():
        found = sides(room((4, 0), bodies={"shape": shape, "width": 0.5}))
        assert found[0] == pytest.approx(box, abs=0.2), shape


def test_boxes_are_cut_by_the_image_and_by_furniture():
    assert sides(room((1, 0.9)))[0] == pytest.approx((0, 0, 224, 720))
    # Over the block's far edge, at x = 3 and z = 0.7, the camera sees down to z = 0.6.
    behind = room((4, 0), furniture=[[2.5, 0, 0.5, 0.7], [6, 0, 0.5, 2]])
    assert sides(behind)[0] == pytest.approx((600, 232, 680, 424))


def test_who_is_shown():
    places = (2, 0), (4, 0.3), (4, -0.7), (-3, 0), (0.3, -0.6), (15, 9), (2, 3)
    assert room(*places).shown[0].tolist() == [True, False, True, False, False, False, False]


def test_the_detector_has_the_faults_that_the_file_states():
    swaying = sides(room((4, 0), camera={"sway": 0.03}, steps=1500)) - (600, 232, 680, 520)
    assert swaying.std(axis=0) == pytest.approx([0.03 * 160] * 4, rel=0.12)
    assert np.corrcoef(swaying[4:, 0], swaying[:-4, 0])[0, 1] == pytest.approx(1 / np.e, abs=0.1)
    for faults, count in (({"detection_probability": 0.8}, 800), ({"false_boxes": 0.5}, 1500)):
        assert len(sides(room((4, 0), camera=faults, steps=1000))) == pytest.approx(count, rel=0.06)


def test_the_true_errors_lead_from_the_stated_pose_to_the_target():
    rough = {"yaw": 0.03, "position": 0.1, "mount": 0.02}
    world = room((0, 6), robot={"position": [0, 0, 1], "heading": 1.4}, pose_errors=rough, steps=5)
    footage, rows = world.footage["a"], log_of(world).rows
    assert len(rows) == 5
    for row, turn, shift in zip(rows, footage.turn, footage.shift, strict=True):
        stated = Rotation.from_quat(row.rotation)
        assert row.position + stated.apply(shift) == pytest.approx((0, 0, 1))
        x, y, _ = (stated * Rotation.from_euler("xyz", turn)).inv().apply((0, 6, -0.1))
        assert (row.box.left + row.box.right) / 2 == pytest.approx(np.arctan2(y, x), abs=1e-3)
        assert abs(row.azimuth - np.pi / 2) > 3e-3


def test_a_late_stamp_misplaces_the_rays_of_a_moving_robot_until_it_is_stated():
    def miss(latency):
        driving = {"position": [0, 0, 1], "velocity": [0, 1, 0], "heading": 0}
        late = {"camera": {"delay": 0.2}, "settings": {"sensor.latency": latency}}
        row = log_of(room((5, 0), robot=driving, steps=10, **late)).rows[3]
        return row.position[1] + 5 * np.tan(row.azimuth)

    assert (miss(0.0), miss(0.2)) == pytest.approx((0.2, 0.0), abs=1e-3)


def test_a_roaming_robot_drives_on_wheels():
    track = Roam((0, 0, 6, 6), (1.0,), 0.5, 0.7, 0.5).track(
        np.arange(2000) / 10, np.random.default_rng(0)
    )
    moves = 10 * np.diff(track, axis=0)
    speeds, ahead = np.hypot(*moves.T[:2]), np.exp(1j * track[1:, 3])
    assert (speeds.max(), np.abs(moves[:, 3]).max()) == pytest.approx((0.5, 0.7))
    assert moves[:, 0] + 1j * moves[:, 1] == pytest.approx(speeds * ahead)
    assert 0.03 < np.mean(~moves.any(axis=1)) < 0.3


def test_people_rest_sit_and_may_be_children():
    crowd = {"count": 12, "region": [0, 0, 5, 5], "stature": [1.8, 0], "sidestep": False}
    habits = {"rest": 0.5, "sitting": 0.5, "children": 0.5, "speed": [1, 1]}
    paths = np.array(list(room(crowd=crowd | habits, steps=200).targets.values()))
    heights, speeds = (
        2 * paths[..., 2],
        10 * np.linalg.norm(np.diff(paths[..., :2], axis=1), axis=2),
    )
    tallest = heights.max(axis=1, keepdims=True)
    assert {height == 1.8 for height in tallest.ravel() if not 1.35 < height < 1.8} == {True, False}
    assert (speeds.max(), speeds.min()) == pytest.approx((1, 0))
    assert np.median(speeds[(heights < 0.8 * tallest)[:, 1:]]) == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"settings": {"association.mode": "ids"}}, "robots.a.camera: needs dimension 3 and"),
        ({"camera": {"field_of_view": 80}}, "camera.field_of_view: .* degrees"),
        ({"camera": {"min_range": 20}}, "camera: .*min_range must be below"),
        ({"parameters": "peple.yaml"}, "parameters: 'peple.yaml' is neither"),
        ({"furniture": [[1, 2, 3]]}, r"furniture\[0\]: expected 4"),
        ({"furniture": [[1, 2, -3, 1]]}, "furniture: .* positive"),
        ({"sensor": {"noise": 0.1}}, "sensor: is not used"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        room((4, 0), **changes)
