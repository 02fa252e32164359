"""Pixels are made by the lens equations written out here, and not by OpenCV."""

import importlib.util
from math import nan

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bearing_fusion import Settings
from bearing_fusion.outcome import Refusal
from bearing_fusion.sensing.cameras.boxes import Box
from bearing_fusion.sensing.cameras.cameras import Cameras, Picture
from bearing_fusion.sensing.placing import place
from bearing_fusion.sensing.poses.frames import MountedPoses
from bearing_fusion.sensing.selection import Selection

needs_opencv = pytest.mark.skipif(not importlib.util.find_spec("cv2"), reason="OpenCV is absent")
FOCAL, CENTRE = np.array((600.0, 620.0)), np.array((650.0, 350.0))
RAYS = np.array([(x, y, 1.0) for x in (-0.9, 0.1, 0.8) for y in (-0.4, 0.0, 0.45)])
BARREL = [-0.3, 0.1, 0.002, -0.001, -0.01]


@pytest.fixture
def info(msgs):
    def make(frame="eye", model="plumb_bob", d=(), **fields):
        k = np.array([[FOCAL[0], 0, CENTRE[0]], [0, FOCAL[1], CENTRE[1]], [0, 0, 1]])
        given = {"width": 1280, "height": 720, "k": k.ravel(), "p": np.c_[k, np.zeros(3)].ravel()}
        message = msgs.CameraInfo(distortion_model=model, d=d, **{**given, **fields})
        message.header.frame_id = frame
        return message

    return make


def cameras(*infos, **settings):
    made = Cameras(Selection(Settings(**settings)))
    for each in infos:
        made.add_info(each)
    return made


def see(made, *boxes, frame="eye", **options):
    return made.view(Picture(1, frame, boxes), 0.0, **options)


def assert_rays(made, pixels, rays=RAYS):
    view = see(made, *(Box(u, v, 4, 4) for u, v in pixels))
    assert view.faults == ()
    found = [bearing.direction for bearing in view.bearings]
    np.testing.assert_allclose(found, rays / np.linalg.norm(rays, axis=1)[:, None], atol=1e-6)


def pixels_of(rays, model="plumb_bob", d=()):
    x, y = (rays[:, :2] / rays[:, 2:]).T
    r2 = x * x + y * y
    if model == "equidistant":
        angle = np.arctan(np.sqrt(r2))
        bent = angle * np.polyval([*d[::-1], 1], angle**2) / np.sqrt(r2)
        return np.c_[x * bent, y * bent] * FOCAL + CENTRE
    k1, k2, p1, p2, k3, k4, k5, k6 = (*d, *[0] * 8)[:8]
    gain = np.polyval([k3, k2, k1, 1], r2) / np.polyval([k6, k5, k4, 1], r2)
    u = x * gain + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
    v = y * gain + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)
    return np.c_[u, v] * FOCAL + CENTRE


@needs_opencv
@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", BARREL),
        ("plumb_bob", [-0.1, 0.0, 0.0, 0.0, 0.0]),
        ("rational_polynomial", [0.5, -0.1, 0.001, 0.002, 0.01, 0.8, 0.05, 0.02]),
        ("equidistant", [-0.02, 0.03, -0.01, 0.002]),
        ("equidistant", [0.0] * 4),
        ("", []),
    ],
)
def test_raw_pixels_of_each_lens(info, model, d):
    assert_rays(cameras(info(model=model, d=d)), pixels_of(RAYS, model, d))


@needs_opencv
def test_binning_and_a_region_of_interest(info, msgs):
    window = msgs.RegionOfInterest(x_offset=100, y_offset=40, width=1100, height=660)
    made = cameras(info(d=BARREL, binning_x=2, binning_y=4, roi=window))
    assert_rays(made, (pixels_of(RAYS, d=BARREL) - (100, 40)) / (2, 4))


def test_a_rectified_image_uses_p_and_r(info):
    turn, p = (
        Rotation.from_euler("y", 0.05),
        np.array([500.0, 0, 600, 0, 0, 500, 360, 0, 0, 0, 1, 0]),
    )
    made = cameras(info(d=BARREL, p=p, r=turn.as_matrix().ravel()), camera_image="rectified")
    turned = turn.apply(RAYS)
    assert_rays(made, 500 * turned[:, :2] / turned[:, 2:] + (600, 360))


@needs_opencv
def test_an_unstated_image_is_doubted_only_where_it_matters(info):
    cases = ((BARREL, "auto"), (BARREL, "raw"), ([1e-3], "auto"))
    made = [cameras(info(d=d), camera_image=image) for d, image in cases]
    assert [len(see(each) and each.cautions.since()) for each in made] == [1, 0, 0]


@needs_opencv
def test_a_pixel_that_no_ray_reaches_is_refused(info):
    view = see(cameras(info(d=[-0.5])), Box(1250, 690, 4, 4), Box(700, 400, 4, 4))
    assert len(view.bearings) == 1
    assert "does not hold at the pixel (1250, 690)" in view.faults[0].detail


@pytest.mark.parametrize(
    ("resize", "scale", "shift"),
    [
        ("stretch", (0.5, 640 / 720), (0, 0)),
        ("letterbox", 0.5, (0, 140)),
        ("pad", 0.5, (0, 0)),
        ("crop", 640 / 720, (-280 * 640 / 720, 0)),
    ],
)
def test_boxes_in_a_networks_own_image(info, resize, scale, shift):
    made = cameras(info(), detections_image_size=(640, 640), detections_resize=resize)
    rays = RAYS * (0.5, 1, 1)
    assert_rays(made, pixels_of(rays) * scale + shift, rays)


@pytest.mark.parametrize(
    ("clip", "settings", "doubted"),
    [
        (640, {}, True),
        (640, {"detections_image_size": (1280, 720)}, False),
        (1280, {}, False),
        (9999, {}, False),
    ],
)
def test_boxes_that_a_smaller_image_clips_are_doubted(info, clip, settings, doubted):
    made = cameras(info(), **settings)
    for left in np.linspace(0, clip - 10 if clip < 9999 else 600, 200):
        right = min(left + 80, clip)
        see(made, Box((left + right) / 2, 300, right - left, 80))
    assert bool(made.cautions.since()) == doubted


@pytest.mark.parametrize(("scale", "doubted"), [(1, False), (2, True), (0.5, True)])
def test_a_calibration_for_an_image_of_another_size_is_named(info, scale, doubted):
    made = cameras(info(width=int(1280 * scale), height=int(720 * scale), binning_x=2, binning_y=2))
    see(made)
    assert any("principal point (650, 350)" in text for text in made.cautions.since()) == doubted


@pytest.mark.parametrize("image", ["raw", "rectified"])
def test_a_right_camera_in_the_left_ones_frame_points_at_the_target(info, image):
    """Each `r` turns its camera to the rectified axes, in which the right one is 0.2 m along x."""
    turns = {
        "l": Rotation.from_rotvec((0.01, 0.03, 0)),
        "r": Rotation.from_rotvec((0, -0.02, 0.01)),
    }
    given = {"pose_source": "fixed", "camera_image": image}
    made, settings, target = cameras(**given), Settings(**given), np.array((3.0, 0.5, 0.4))
    rectified = turns["l"].apply((-target[1], -target[2], target[0]))
    names = set()
    for channel, baseline in (("l", 0.0), ("r", 0.2)):
        message = info("eye_optical", r=turns[channel].as_matrix().ravel())
        message.p[3] = -FOCAL[0] * baseline
        made.add_info(message, channel)
        point = rectified - (baseline, 0, 0)
        [pixel] = pixels_of((turns[channel].inv().apply(point) if image == "raw" else point)[None])
        view = see(made, Box(*pixel, 9, 9), frame="eye_optical", channel=channel)
        [ray] = place(view, MountedPoses(settings), settings).rays(0.0)
        assert np.cross(target - ray.position, ray.direction()) == pytest.approx([0] * 3, abs=1e-9)
        names.add(ray.sensor)
    assert (len(names), made.cautions.since()) == (2, [])


@pytest.mark.parametrize(
    ("frame", "settings", "shifted", "doubted"),
    [
        ("left_optical", {}, True, False),
        ("left_arm/right_optical", {}, False, False),
        ("eye", {}, True, True),
        ("eye", {"camera_frame": "own"}, False, False),
    ],
)
def test_a_baseline_counts_unless_the_frame_is_the_cameras_own(
    info, frame, settings, shifted, doubted
):
    message = info(frame)
    message.p[3] = -FOCAL[0] * 0.1
    made = cameras(message, **settings)
    offset = see(made, frame=frame).offset
    assert (offset and offset.position) == (pytest.approx((0.1, 0, 0)) if shifted else None)
    assert bool(made.cautions.since()) == doubted


def test_a_baseline_in_millimetres_is_not_believed(info):
    message = info("left")
    message.p[3] = -FOCAL[0] * 120
    made = cameras(message)
    assert see(made, frame="left").offset is None
    assert "120 m" in made.cautions.since()[0]


def test_a_cut_box_is_trusted_less_and_its_error_covers_the_true_centre(info):
    whole, cut = see(cameras(info()), Box(-20 + 300, 350, 200, 200), Box(40, 350, 80, 200)).bearings
    miss = np.arctan((650 + 20) / 600) - np.arctan((650 - 40) / 600)
    assert whole.std == 0
    assert miss < cut.std < 4 * miss
    feet = cameras(info(), detections_point="bottom")
    headless, footless = see(feet, Box(650, 175, 50, 350), Box(650, 620, 50, 200)).bearings
    assert (*headless.direction, headless.std) == pytest.approx((0, 0, 1, 0))
    assert footless.std > 0.1
    boxed = cameras(info(), detections_image_size=(640, 640), detections_resize="letterbox")
    assert see(boxed, Box(320, 180, 40, 80)).bearings[0].std > 0.1


@needs_opencv
@pytest.mark.parametrize("frame", ["eye", "eye_optical"])
def test_a_placed_box_has_its_sides_and_range_in_the_cameras_own_axes(info, frame):
    given = {"pose_source": "fixed", "pose_yaw": 1.0, "sensor_rpy": (0.1, 0.2, 0.3)}
    settings, made = Settings(**given), cameras(info(frame, d=[-0.1]), **given)
    boxes = Box(400, 300, 100, 240, range=4.0), Box(1240, 620, 80, 200)
    placed = place(see(made, *boxes, frame=frame), MountedPoses(settings), settings)
    turn = Rotation.from_euler("xyz", (0.1, 0.2, 1.3))
    assert (Rotation.from_quat(placed.rotation) * turn.inv()).magnitude() < 1e-9
    whole, cut = placed.rays(0.0)
    assert (whole.range, whole.box.cut) == (4.0, (False,) * 4)
    assert cut.box.cut == (False, True, False, True)
    # On the axes' lines through the lens's centre, each angle can be checked by itself.
    middle = see(made, Box(*CENTRE, 500, 300), frame=frame).bearings[0].box
    slopes = -np.tan(middle[:4])[:, None] * [(1, 0), (1, 0), (0, 1), (0, 1)]
    sides = pixels_of(np.c_[slopes, np.ones(4)], d=[-0.1]) - CENTRE
    np.testing.assert_allclose(sides, [(-250, 0), (250, 0), (0, -150), (0, 150)], atol=1e-3)


def test_the_field_is_what_the_detector_sees(info):
    made = cameras(info(), detections_image_size=(640, 640), detections_resize="crop")
    assert np.tan(see(made).field[:4]) == pytest.approx((370 / 600, -350 / 600, 35 / 62, -37 / 62))


def test_settings_choose_classes_scores_and_names(info):
    boxes = [
        Box(9, 9, 2, 2, *rest) for rest in (("0", 0.9, "a"), ("0", 0.2), ("7", 0.9), ("0", 0.5))
    ]
    for target, names, faults in (
        ("class", ["0", "0"], 0),
        ("none", ["", ""], 0),
        ("id", ["a"], 1),
    ):
        made = cameras(
            info(), detections_classes=[0], detections_min_score=0.5, detections_target=target
        )
        view = see(made, *boxes)
        assert ([bearing.target for bearing in view.bearings], len(view.faults)) == (names, faults)
        assert (view.bearings[0].class_id, view.bearings[0].score) == ("0", 0.9)
    assert see(made)[:3] == (1, "eye", ())
    selection = Selection(Settings(detections_classes=["person"]))
    assert not any(selection.wants("0", 0.9, 0.0) for _ in range(20))
    assert "class '0'" in selection.cautions.since()[0]


@pytest.mark.parametrize(
    ("box", "cause"),
    [
        (Box(nan, 1, 1, 1), "not finite"),
        (Box(9, 9, -1, 1), "negative size"),
        (Box(9, 9, 2, 2, "", nan), "score"),
        (Box(1900, 9, 2, 2), "1280 x 720 image; check detections.image_size"),
        (Box(0.5, 0.5, 0.1, 0.2), "not in pixels"),
    ],
)
def test_a_bad_box_costs_only_itself(info, box, cause):
    view = see(cameras(info()), box, Box(650, 350, 9, 9))
    assert cause in view.faults[0].detail
    assert [bearing.direction for bearing in view.bearings] == [pytest.approx((0, 0, 1))]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"k": np.zeros(9)}, "uncalibrated"),
        ({"k": np.eye(3).ravel()}, "uncalibrated"),
        ({"k": np.full(9, nan)}, "finite"),
        ({"width": 0}, "no width"),
        ({"model": "double_sphere", "d": [0.1]}, "'double_sphere' is not one of"),
        ({"model": "equidistant", "d": [0.1] * 5}, "too many"),
    ],
)
def test_an_unusable_calibration_is_named_until_a_good_one_comes(info, fields, cause):
    made = cameras(info(**fields))
    with pytest.raises(Refusal, match=cause):
        see(made)
    made.add_info(info())
    assert_rays(made, pixels_of(RAYS))


def test_boxes_find_their_camera(info):
    assert see(cameras(), last_try=False) is None
    assert see(cameras(info()), frame="").frame == "eye"
    assert see(cameras(info("")), frame="lens").frame == "lens"
    assert see(cameras(info(), camera_frame="/mine"), frame="other").frame == "mine"
    for made, frame, cause in (
        (cameras(), "eye", "nothing has come on 'camera_info'"),
        (cameras(info()), "other", "camera_info is for 'eye'"),
        (cameras(info(), info("rear")), "", "camera.namespaces"),
        (cameras(info("")), "", "set camera.frame"),
        (cameras(info("map")), "map", "no camera's frame"),
    ):
        with pytest.raises(Refusal, match=cause):
            see(made, frame=frame)


def test_several_cameras_without_tf_each_need_a_mount(info):
    infos, ahead = (info("eye"), info("rear_optical"), info("third")), Box(650 + 600, 350, 9, 9)
    given = {"sensor_frames": ["rear_optical"], "sensor_mounts": [-1, 0, 0, 0, 0, np.pi]}
    settings, made = (
        Settings(pose_source="fixed", **given),
        cameras(*infos, pose_source="fixed", **given),
    )
    for frame, x, azimuth in (("eye", 0, -np.pi / 4), ("rear_optical", -1, 3 * np.pi / 4)):
        placed = place(see(made, ahead, frame=frame), MountedPoses(settings), settings)
        assert (placed.position[0], *placed.bearings[0][:2]) == pytest.approx((x, azimuth, 0))
    with pytest.raises(Refusal, match="cannot share one mount"):
        see(made, ahead, frame="third")
