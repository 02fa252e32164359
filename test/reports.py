"""Random reports, with every optional column present in some and absent in others."""

import numpy as np
from scipy.stats import special_ortho_group

from bearing_fusion import Report
from bearing_fusion.association.report import Facts, RayView

CLASSES = ["", "person", "Fahrrad", "犬", "c" * 64]


def random_view(random, time, center, count):
    def maybe(value, otherwise=None):
        return value if random.random() < 0.5 else otherwise

    values = random.uniform((-np.pi, -1.5, -7.0, 0.01), (np.pi, 1.5, 0.0, 1.2), (count, 4))
    values[:, 2], values[:, 3] = np.minimum(10 ** values[:, 2], 0.8), np.minimum(values[:, 3], 1.0)
    boxes = maybe(random.uniform(-1.0, 1.0, (count, 4)))
    return RayView(
        time,
        f"camera{random.integers(10**6)}",
        tuple(center + random.normal(0.0, 50.0, len(center))),
        maybe(random.random(), 0.0),
        values,
        random.choice(CLASSES, count).tolist(),
        maybe(10 ** random.uniform(-2.0, 4.0, (count, 2)) * (random.random((count, 1)) < 0.8)),
        boxes,
        None if boxes is None else random.random((count, 4)) < 0.3,
        maybe(tuple(random.uniform(-0.5, 0.5, 4)), ()),
        maybe((0.7, -0.7, 0.4, -0.4), ()),
    )


def random_facts(random, time, center, count, size):
    # From round to a hundred thousand times as long as wide, and from a room to a province.
    stds = 10 ** (
        random.uniform(-4.0, 1.0) + random.uniform(0, random.uniform(0, 5), (count, size))
    )
    turns = special_ortho_group.rvs(size, count + 2, random)[:count]
    states = random.normal(0.0, 10 ** random.uniform(0.0, 4.5), (count, size))
    states[:, : len(center)] += center
    known = random.random() < 0.5
    return Facts(
        time,
        [f"id{index}" + "é" * random.choice([0, 0, 0, 40]) for index in range(count)],
        random.choice(CLASSES, count).tolist(),
        time - random.uniform(0.0, 1e4, count),
        np.where(random.random(count) < 0.5, 0.0, time - random.random(count)),
        *(time + 0.1 - 10 ** random.uniform(-3.0, 4.0, (2, count))),
        states,
        turns * stds[:, None, :] ** 2 @ turns.swapaxes(1, 2),
        np.minimum(random.uniform(0.0, 1.1, count), 1.0) if known else None,
        random.uniform(0.0, 2.0, (count, 4)) if known else None,
    )


def random_report(seed, most=120):
    random = np.random.default_rng(seed)
    dimension, time = int(random.integers(2, 4)), random.choice([12.3, 1.79e9]) + random.random()
    center = random.choice([0.0, 1.0]) * np.array((5e5, 5.4e6, 400.0))[:dimension]
    views = [
        random_view(random, time - random.random(), center, random.choice([0, 3, most]))
        for _ in range(random.integers(5))
    ]
    size = dimension * int(random.integers(1, 3))
    facts = random_facts(random, time - 0.1, center, random.choice([0, 1, 7, most]), size)
    origin = (47.3977419, 8.5455938, 535.25) if random.random() < 0.5 else ()
    return Report(
        "r" * random.integers(1, 200), 5, time, dimension, time - 0.2, views, facts, origin
    )
