"""A period's work at once gives what the single calls give."""

import dataclasses

import numpy as np
import pytest
from helpers import angles_to

from bearing_fusion import Estimator, Ray, Settings
from bearing_fusion.sensing.ray import Outline
from bearing_fusion.sim.fleet import SimulatedFleet
from bearing_fusion.sim.scenario import load_scenario
from bearing_fusion.sim.together import run_together
from bearing_fusion.sim.world import World

PLACES = {"a": (-15, 0, 1), "b": (8, 15, 4), "c": (25, -20, 0)}


def run(settings, batched):
    """With outliers, bad input, repeats, late starters, a moved target and a lying peer."""
    random, size, outcomes = np.random.default_rng(0), settings.dimension, []
    fleet = {name: Estimator(settings, name) for name in PLACES}
    targets = random.uniform(-8, 8, (4, 3))
    for step in range(40):
        now = step / 10
        targets[0, 0] += 15.0 * (step == 20)
        for name, robot in fleet.items():
            rays = []
            for index in random.integers(0, min(2 + step // 5, 4), 5):
                angles = angles_to(targets[index, :size], PLACES[name][:size])
                angles = angles + random.normal(0, random.choice([0.01] * 9 + [0.5]), size - 1)
                # A sensor learns from moving targets' rays in the order of the batch's rounds.
                named = {"target": f"t{index}", "sensor": str(index) * settings.moving}
                rays.append(Ray(now + len(rays) / 100, PLACES[name], *angles, **named))
            rays += [rays[0], rays[1]._replace(azimuth=np.nan)]
            outcomes += (
                robot.add_bearings(rays)
                if batched
                else [
                    robot.add_bearing(*ray[:4], target=ray.target, sensor=ray.sensor)
                    for ray in rays
                ]
            )
        sent = [estimate for robot in fleet.values() for estimate in robot.broadcast(now + 0.05)]
        lie = sent[0]._replace(source_id="liar", state=tuple(np.add(sent[0].state, 9.0)))
        sent += [lie, sent[-1], sent[1]._replace(source_id="broken", covariance=(1.0,))]
        for robot in fleet.values():
            outcomes += (
                robot.add_peers(sent, now + 0.05)
                if batched
                else [robot.add_peer(estimate, now + 0.05) for estimate in sent]
            )
    held = [e.state + e.covariance for robot in fleet.values() for e in robot.estimates(now)]
    return outcomes, held


@pytest.mark.parametrize(
    "settings",
    [
        Settings(),
        Settings(dimension=3, motion_model="constant_velocity"),
        Settings(profile="paper", motion_model="constant_velocity"),
    ],
    ids=["static", "moving", "paper"],
)
def test_both_ways_give_the_same_outcomes_and_estimates(settings):
    (outcomes, held), (same_outcomes, same_held) = run(settings, True), run(settings, False)
    assert outcomes == same_outcomes
    assert len({outcome.reason for outcome in outcomes}) >= 7
    np.testing.assert_allclose(held, same_held, rtol=1e-6, atol=1e-9)


def test_a_run_of_one_target_gives_what_single_calls_give():
    random, one, other = np.random.default_rng(0), Estimator(), Estimator()
    rays = []
    for step in range(150):
        place = (-15.0, step / 10)
        noise = random.normal(0, random.choice([0.02] * 9 + [0.5]))
        rays += [Ray(step / 100, place, angles_to((9, -4), place)[0] + noise)] * (1 + step % 7 // 6)
    outcomes = one.add_bearings(rays)
    assert outcomes == [other.add_bearing(*ray[:3]) for ray in rays]
    assert len({outcome.reason for outcome in outcomes}) >= 4
    np.testing.assert_allclose(one.estimate().state, other.estimate().state, rtol=1e-9)
    np.testing.assert_allclose(one.estimate().covariance, other.estimate().covariance, rtol=1e-9)


@pytest.mark.parametrize("name", ["two_agents", "moving_target"])
def test_seeds_that_run_as_targets_of_one_fleet_do_not_affect_each_other(name):
    scenario = load_scenario(name).with_settings(profile="calibrated")
    worlds = [World(dataclasses.replace(scenario, steps=60, loss=0.2), seed) for seed in range(3)]
    alone = SimulatedFleet(worlds[2])
    alone.run()
    expected = [robot.estimate().center for robot in alone.estimators.values()]
    found = [estimate.center for estimate in run_together(worlds)[2].values()]
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_moving_targets_that_share_a_sensor_differ_by_far_less_than_their_ellipses():
    settings, random = Settings(motion_model="constant_velocity"), np.random.default_rng(0)
    one, other, targets = Estimator(settings), Estimator(settings), random.uniform(-8, 8, (4, 2))
    for step in range(40):
        for name, (*place, _) in PLACES.items():
            azimuths = [angles_to(x + step / 20, place)[0] for x in targets]
            rays = [
                Ray(step / 10, place, random.normal(azimuth, 0.01), target=str(i), sensor=name)
                for i, azimuth in enumerate(azimuths)
            ]
            one.add_bearings(rays)
            for ray in rays:
                other.add_bearings([ray])
    for ours, theirs in zip(one.estimates(3.9), other.estimates(3.9), strict=True):
        assert ours.ellipsoid(0.1).contains(theirs.center)


BOX = Outline(0.03, -0.03, 0.1, -0.1)
BOXED = Ray(0.0, (0, 0, 1.0), 0.0, target="boxed", box=BOX, rotation=(0, 0, 0, 1.0))


@pytest.mark.parametrize("field", [{"rotation": np.array(BOXED.rotation)}, {"box": tuple(BOX)}])
def test_an_array_or_a_plain_tuple_gives_the_same_range(field):
    one, other = (Estimator(Settings(target_height=(1.7, 0.1))) for _ in range(2))
    assert one.add_bearings([BOXED]) == other.add_bearings([BOXED._replace(**field)])
    assert one.last_ray("boxed").range > 0.0
    assert one.estimates(0.0) == other.estimates(0.0)


@pytest.mark.parametrize("field", [{"target": ["a"]}, {"box": (1, 2)}, {"position": (0, 0, "up")}])
def test_a_field_of_the_wrong_type_costs_only_its_own_ray(field):
    estimator = Estimator(Settings(target_height=(1.7, 0.1)))
    bad, good = estimator.add_bearings([BOXED._replace(**{"target": "bad"} | field), BOXED])
    assert not bad.used
    assert good.used
    assert estimator.targets(0.0) == ["boxed"]
    assert estimator.last_ray("boxed").range > 0.0
