from math import inf, nan

import pytest

from bearing_fusion import Settings
from bearing_fusion.sensing.ranges import sound_ranging
from bearing_fusion.sensing.ray import Outline, Ray

BOX = Outline(0.1, -0.1, 0.3, -0.2)
SOUND = Ray(0.0, (0, 0, 1), 0.0, 0.05, range=4.0, range_std=0.1, box=BOX, rotation=(0, 0, 0, 1))
FLOOR = Settings(target_floor=(0.0, 0.05))
UPSIDE_DOWN = (1, 0, 0, 0)


@pytest.mark.parametrize(
    ("given", "dropped", "cause"),
    [
        ({"range": -2.0}, {"range": 0, "range_std": 0}, "-2 m is negative"),
        ({"range": nan}, {"range": 0, "range_std": 0}, "not finite"),
        ({"range": inf}, {"range": 0, "range_std": 0}, "not finite"),
        ({"range_std": nan}, {"range_std": 0}, "standard deviation is nan"),
        ({"box": BOX._replace(top=-0.2)}, {"box": None}, "no size"),
        ({"box": BOX._replace(left=nan)}, {"box": None}, "finite"),
        ({"rotation": ()}, {"box": None}, "rotation"),
        ({"position": (0, 0, -0.5)}, {}, "below the floor"),
        ({"position": (0, 0, 0)}, {}, "below the floor"),
        ({"range": 0, "box": None}, {}, "misses the floor"),
        ({"range": 0, "box": BOX._replace(bottom=0.1)}, {}, "misses the floor"),
    ],
)
def test_a_fault_is_named_and_costs_only_its_own_part(given, dropped, cause):
    ray, (fault,) = sound_ranging(SOUND._replace(**given), FLOOR)
    assert cause in fault
    assert ray == SOUND._replace(**{**given, **dropped})


@pytest.mark.parametrize(
    ("given", "settings"),
    [
        ({}, FLOOR),
        ({"position": (0, 0, 0), "box": None}, FLOOR),
        ({"range": 0}, FLOOR),
        ({"range": 0, "box": BOX._replace(bottom=0.1), "rotation": UPSIDE_DOWN}, FLOOR),
        ({"range": 0, "box": None}, FLOOR.updated({"target.height": (1.7, 0.1)})),
        ({"range": 0, "box": None, "position": (0, 0, -9)}, Settings()),
    ],
)
def test_what_has_a_range_or_needs_none_is_left_alone(given, settings):
    assert sound_ranging(SOUND._replace(**given), settings) == (SOUND._replace(**given), [])
