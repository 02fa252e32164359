import dataclasses
import re

import numpy as np
import pytest
import yaml
from helpers import TARGET, WEST, angles_to, run_fleet, two_robots

from bearing_fusion.replay.simulated import log_of
from bearing_fusion.sensing.ray import unit_vector
from bearing_fusion.settings.schema import InputError
from bearing_fusion.sim.paths import Circle, Drift, Waypoints
from bearing_fusion.sim.scenario import load_scenario, parse_scenario, shipped_scenarios
from bearing_fusion.sim.world import World


def robot(**keys):
    return two_robots(robots={"a": keys})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (two_robots(stpes=3), "stpes: unknown key; did you mean 'steps'"),
        (two_robots(steps=0), "steps: 0 is outside"),
        (two_robots(version=2), "needs a newer bearing_fusion"),
        (two_robots(targets={}), "targets: needs at least one"),
        (two_robots(robots=[1]), "robots: expected 'key: value'"),
        (two_robots(robots={"my robot": {}}), "robots.my robot: .* namespace"),
        (two_robots(network={"links": [["west", "nort"]]}), r"links\[0\]: .* did you mean 'north'"),
        (two_robots(network={"loss": 30}), "network.loss: 30 is outside 0 to 1"),
        (two_robots(settings={"peers": ["a"]}), "settings.peers: is set by the scenario"),
        (two_robots(settings={"dimension": 3}), "robots.west.position: expected 3 values"),
        (two_robots(random={"prior.std": {"mean": 1}}), "random.prior.std.std: is missing"),
        (two_robots(sensor={"field_of_view": 90}), "sensor.field_of_view: .* degrees"),
        (robot(), "robots.a: needs one of position"),
        (robot(position=[0, 0], speed=1), "robots.a.speed: does not go with position"),
        (robot(waypoints=[[0, 0]], speed=1), "at least two points"),
        (
            robot(position=[0, 0], settings={"sensor": {"std": 1}}),
            "robots.a.settings.sensor.std: unknown",
        ),
        ("steps: 1\nsteps: 2\n", "line 2: .* 'steps' appears twice"),
        ("robots:\n\ta: 1\n", "line 2: .* spaces, not tabs"),
        ("", "expected 'key: value'"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_cause(tmp_path, content, message):
    path = tmp_path / "mine.yaml"
    path.write_text(
        content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
    )
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}.*{message}"):
        load_scenario(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_the_editor_does_not_matter(tmp_path, encoding):
    path = tmp_path / "drones.yaml"
    path.write_bytes(
        shipped_scenarios()["drones"].read_text().replace("\n", "\r\n").encode(encoding)
    )
    assert load_scenario(path) == load_scenario("drones")


@pytest.mark.parametrize("name", shipped_scenarios())
def test_the_seed_alone_decides_a_world(name):
    scenario = dataclasses.replace(load_scenario(name), steps=30)
    first, same, other = (log_of(World(scenario, seed)).rows for seed in (1, 1, 2))
    assert first == same != other


def test_paths():
    times, random = np.arange(5.0), np.random.default_rng(0)
    corner = Waypoints(((0, 0), (2, 0), (2, 1)), 1.0).positions(times, random)
    assert corner.tolist() == [[0, 0], [1, 0], [2, 0], [2, 1], [2, 1]]
    quarter = Circle((1.0, 1.0, 5.0), 2.0, np.pi).positions(times, random)[1]
    assert quarter == pytest.approx((1, 3, 5))
    ends = [Drift((0, 0), (1, 0), 0.3).positions(times, random)[-1] for _ in range(4000)]
    assert np.mean(ends, axis=0) == pytest.approx((4, 0), abs=0.15)
    assert np.var(ends, axis=0) == pytest.approx([0.3 * 4**3 / 3] * 2, rel=0.07)


def misses(**changes):
    world = World(parse_scenario(two_robots(steps=4000, **changes)), 0)
    azimuths = [m.azimuth for step in world.rays for m in step if m.robot == "west"]
    return np.array(azimuths) - angles_to(TARGET, WEST)[0]


def test_the_sensor_does_what_the_file_says():
    assert len(misses(settings={"sensor.max_range": 27.5})) == 0
    assert len(misses(settings={"sensor.min_range": 28})) == 0
    assert [len(misses(sensor={"field_of_view": view})) for view in (0.8, 1.0)] == [0, 4000]
    assert len(misses(sensor={"detection_probability": 0.25})) == pytest.approx(1000, rel=0.1)
    biased = misses(sensor={"bias": 0.1, "noise": 0.02})
    assert (biased.mean(), biased.std()) == pytest.approx((0.1, 0.02), rel=0.05)
    assert np.mean(np.abs(misses(sensor={"outlier_probability": 0.2})) > 0.2) == pytest.approx(
        0.19, abs=0.02
    )


def test_noise_overhead_is_the_same_in_every_direction():
    content = {
        "steps": 3000,
        "settings": {"dimension": 3},
        "targets": {"t": {"position": [0, 0, 9]}},
    }
    world = World(parse_scenario({**content, "robots": {"a": {"position": [0, 0, 0]}}}), 0)
    rays = np.array([unit_vector(m.azimuth, m.elevation) for (m,) in world.rays])
    assert rays[:, :2].std(axis=0) == pytest.approx([0.035] * 2, rel=0.05)


@pytest.mark.parametrize(
    ("network", "first_heard"),
    [({}, 0), ({"delay": 0.35}, 4), ({"loss": 1}, None), ({"links": [["west", "north"]]}, None)],
)
def test_the_network_does_what_the_file_says(network, first_heard):
    def knows(steps):
        content = two_robots(steps=steps, network=network)
        content["robots"]["blind"] = {"position": [0, 0], "sensor": {"detection_probability": 0}}
        return run_fleet(content).estimators["blind"].estimate() is not None

    assert next((step for step in range(8) if knows(step + 1)), None) == first_heard


def test_a_receiver_misplaces_its_robot_by_a_lasting_error_that_the_estimator_is_told():
    outdoors = two_robots(steps=2, gps={"std": 2.0}, settings={"geo.origin": [1, 2, 3]})
    worlds = [World(parse_scenario(outdoors), seed) for seed in range(100)]
    errors = [
        [w.rays[step][0].position - w.positions["west"][step] for w in worlds] for step in (0, 1)
    ]
    assert np.array_equal(*errors)
    assert np.std(errors) == pytest.approx(2.0, rel=0.15)
    assert worlds[0].settings["west"].pose_position_std == 2.0
    with pytest.raises(ValueError, match=r"gps: needs geo\.origin"):
        parse_scenario(two_robots(gps={}))


def test_a_crowd_keeps_its_distance_and_its_sensors_have_their_faults():
    content = {
        "steps": 300,
        "settings": {"association.mode": "geometry"},
        "sensor": {"false_detections": 2.0, "every": 3},
        "crowd": {"count": 6, "region": [0, 0, 6, 4]},
        "robots": {"a": {"position": [-2, -2]}, "b": {"position": [8, -2]}},
    }
    world = World(parse_scenario(content), 0)
    paths = np.array(list(world.targets.values()))
    apart = np.linalg.norm(paths[:, None] - paths, axis=3)[np.triu_indices(6, 1)]
    assert apart.min() > 0.25
    assert 0.5 < np.linalg.norm(np.diff(paths, axis=1), axis=2).mean() * 10 < 1.2
    assert [list(world.views(step)) for step in range(3)] == [["a"], ["b"], []]
    false = sum(not ray.target for step in world.rays for ray in step)
    assert false / 200 == pytest.approx(2.0, rel=0.2)


def test_a_nearer_target_hides_a_farther_one():
    places = {"near": [5, 0], "behind": [10, 0.3], "beside": [10, 1]}
    content = {
        "steps": 1,
        "sensor": {"target_radius": 0.2},
        "targets": {name: {"position": at} for name, at in places.items()},
        "robots": {"a": {"position": [0, 0]}},
    }
    assert [ray.target for ray in World(parse_scenario(content), 0).rays[0]] == ["near", "beside"]
