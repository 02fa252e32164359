"""Shares seeds out to the cores in batches, each of which runs as one fleet."""

from collections.abc import Callable

from bearing_fusion.sim.study import Result, map_seeds
from bearing_fusion.sim.together import MOST_TRACKS


def in_batches(work: Callable[[range], list[Result]], seeds: int, title: str) -> list[Result]:
    batches = [range(seeds)[start : start + MOST_TRACKS] for start in range(0, seeds, MOST_TRACKS)]
    return [result for batch in map_seeds(work, batches, title) for result in batch]
