"""Scores the fleet on crowds that are drawn at random."""

from bearing_fusion.replay.scoring.in_view import compare_recording
from bearing_fusion.replay.tracking_scores import score_tracking
from bearing_fusion.sim.recording import record
from bearing_fusion.sim.world import World

from ..report import print_heading, print_row
from .crowds import described, random_crowd


def report_crowds(seeds: range) -> None:
    print_heading("Random crowds: the worst robot", ("Seed", "Crowd", "MOTA", "IDF1"))
    for seed in seeds:
        scenario = random_crowd(seed)
        robots = compare_recording(record(World(scenario, seed))).values()
        scores = [score_tracking(each.truth, each.tracks, max_gap=0.0) for each in robots]
        worst = min(each.mota for each in scores), min(each.idf1 for each in scores)
        print_row((seed, described(scenario), *(f"{value:.1f}" for value in worst)))
