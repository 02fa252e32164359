import dataclasses

from PIL import Image

from bearing_fusion.plots.maps import plot_run
from bearing_fusion.sim.recording import record
from bearing_fusion.sim.scenario import load_scenario
from bearing_fusion.sim.world import World


def test_the_papers_method_gets_a_panel_on_the_same_bearings(tmp_path):
    scenario = dataclasses.replace(load_scenario("two_agents"), steps=20)
    paper, ours = (World(scenario.with_settings(profile=p), 1) for p in ("paper", "calibrated"))
    assert paper.rays == ours.rays
    plot_run(record(ours), tmp_path / "both.png", "run", record(paper))
    assert Image.open(tmp_path / "both.png").size == (1500, 480)
