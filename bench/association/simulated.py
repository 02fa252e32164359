"""Scores the fleet on crowds that are drawn at random."""

from bearing_fusion.replay.scoring.fleet_scores import score_recording
from bearing_fusion.sim.recording import record
from bearing_fusion.sim.world import World

from ..report import print_heading, print_row
from .crowds import described, random_crowd


def report_crowds(seeds: range) -> None:
    print_heading("Random crowds: the worst robot", ("Seed", "Crowd", "MOTA", "IDF1"))
    for seed in seeds:
        scenario = random_crowd(seed)
        scores = score_recording(record(World(scenario, seed))).values()
        worst = min(each.mota for each in scores), min(each.idf1 for each in scores)
        print_row((seed, described(scenario), *(f"{value:.1f}" for value in worst)))
