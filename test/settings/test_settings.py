import pytest
import yaml

from bearing_fusion import Settings
from bearing_fusion.settings.parameter_file import ParameterFile


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"sensor.max_rnage": 5}, "sensor.max_rnage: unknown key; did you mean 'sensor.max_range'"),
        ({"bearing_std": 0.1}, "did you mean 'sensor.bearing_std'"),
        ({"method": "CCE"}, "method: 'CCE' is not one of .* did you mean 'cce'"),
        ({"sensor": {"bearing_std": 12}}, r"sensor.bearing_std: .* degrees, write 0.2094"),
        ({"pose.yaw": 90}, "degrees"),
        ({"sensor.min_range": 80}, "sensor.min_range: 80 m must be below sensor.max_range"),
        ({"publish_rate": 0}, "publish_rate: 0 is outside"),
        ({"publish_rate": True}, "expected a number"),
        ({"publish_rate": "0,5"}, "decimals with a point"),
        ({"publish_rate": float("nan")}, "not a finite number"),
        ({"tracks.limit": 1.5}, "whole number"),
        ({"pose.position": []}, "expected 2 or 3 values, got 0"),
        ({"peers": "robot2"}, "expected a list"),
        ({"dimension": 3, "prior.center": [1, 2]}, "needs 3 values"),
        ({"pose.source": "gps"}, "geo.origin: pose.source gps needs it"),
        ({"geo.origin": [47.4, 8.5]}, "expected 3 values, got 2"),
        ({"sensor.frames": ["a"], "sensor.mounts": [1, 2, 3]}, "needs 6 values for each"),
        ({"sensor.frames": ["a"], "sensor.mounts": [0, 0, 0, 0, 0, 90]}, "degrees"),
        ({"camera.frame": "a", "camera.namespaces": ["a", "b"]}, "is for one camera"),
        ({"target.height": [1, 7]}, "target.height: .* below the first"),
        ({"world_frame": ""}, "must not be empty"),
    ],
)
def test_a_mistake_names_the_key_and_the_cause(values, message):
    with pytest.raises(ValueError, match=message):
        Settings.from_mapping(values)


def test_harmless_spellings_are_accepted():
    given = {
        "publish_rate": 5,
        "sensor": {"bias_std": "1e-3"},
        "peers": ["", "/a/"],
        "world_frame": "/w",
    }
    expected = Settings(publish_rate=5.0, sensor_bias_std=0.001, peers=("a",), world_frame="w")
    assert Settings.from_mapping(given) == expected
    assert isinstance(Settings.from_mapping(given).publish_rate, float)


def test_leading_zeros_are_not_octal(tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text("geo: {origin: [046, -010, 0]}\ntracks.limit: 0100\nsource_id: 007")
    settings = Settings.from_mapping(ParameterFile(path).values_for("/estimator"))
    assert settings == Settings(geo_origin=(46, -10, 0), tracks_limit=100, source_id="007")


MISSPELT = """publish_rte metohd peer Dimension use_simtime sensor.max_rnage sensor.maxrange
sensr.max_range sensor_max_range sensor.bearing_std_deg bearing_std pose.max_range worldframe
sensor.pose.source motion.modle psoe.source pose.position.x camera.imgae detections.class
geo.orign"""
FOREIGN = """robot_name frame_id base_frame odom_frame max_range timeout publish_tf speed
camera.fps camera.name camera.frame_id camera.publish_rate lidar.max_range sensor.frame_id
qos_overrides./tf.publisher.depth robot_description publish_frequency"""


@pytest.mark.parametrize("section", ["/**", "/robot/*", "/**/estimator"])
def test_a_shared_section_may_hold_other_nodes_keys_but_no_slip_in_ours(tmp_path, section):
    values = dict.fromkeys([*MISSPELT.split(), *FOREIGN.split(), "publish_rate"], 1)
    (tmp_path / "all.yaml").write_text(yaml.safe_dump({section: {"ros__parameters": values}}))
    file = ParameterFile(tmp_path / "all.yaml")
    ignored = set(FOREIGN.split()) if section.endswith("*") else set()
    assert set(file.ignored_for("/robot/estimator")) == ignored
    assert set(file.values_for("/robot/estimator")) == set(values) - ignored
