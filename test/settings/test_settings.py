import pytest

from bearing_fusion import Settings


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
