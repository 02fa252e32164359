import pytest
from helpers import two_robots

from bearing_fusion.sim.fleet import SimulatedFleet
from bearing_fusion.sim.lockstep import Lockstep, is_the_papers
from bearing_fusion.sim.scenario import load_scenario, parse_scenario
from bearing_fusion.sim.study import METHODS
from bearing_fusion.sim.world import World

PAPER = {"profile": "paper", "prior": {"center": [0, 0], "std": 8}, "publish_rate": 10}
# A chain, whose middle robot often sees nothing, and then has nothing new to say.
LINKS = [["west", "north"], ["north", "east"]]
CHAIN = {
    "west": {"position": [-15, 0]},
    "north": {"position": [8, 15], "sensor": {"detection_probability": 0.3}},
    "east": {"position": [30, 0]},
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_the_bare_algorithm_ends_exactly_where_a_fleet_does(method, seed):
    chain = two_robots(robots=CHAIN, settings=PAPER, steps=80, rate=10, network={"links": LINKS})
    world = World(parse_scenario(chain) if seed else load_scenario("monte_carlo"), seed)
    assert is_the_papers(world)
    fleet, robot = SimulatedFleet(world, method), next(iter(world.settings))
    fleet.run()
    whole = fleet.estimators[robot].estimate("target", world.times[-1])
    assert Lockstep(world).estimate(method, robot)[:6] == whole[:6]


def test_a_lossy_network_needs_a_whole_fleet():
    lossy = two_robots(settings=PAPER, steps=2, rate=10, network={"loss": 0.1})
    assert not is_the_papers(World(parse_scenario(lossy), 0))
