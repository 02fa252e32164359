"""Colours for a whole run, chosen so that neighbouring tracks differ."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import inf

from scipy.spatial import KDTree

from .colours import Colour

# Far apart in hue or lightness, and readable on white and on black.
_PALETTE = (
    (0.12, 0.47, 0.85), (0.95, 0.5, 0.05), (0.15, 0.65, 0.2), (0.87, 0.15, 0.15), (0.6, 0.35, 0.85),
    (0.0, 0.7, 0.72), (0.93, 0.4, 0.72), (0.58, 0.36, 0.22), (0.7, 0.68, 0.05), (0.45, 0.5, 0.55),
)  # fmt: skip


def distinct_colours(
    names: Iterable[str], scenes: Iterable[Mapping[str, Sequence[float]]]
) -> dict[str, Colour]:
    """Give each track in turn the colour whose other tracks keep farthest from it.

    Each scene has the places of the tracks at one time.
    """
    nearest: dict[str, dict[str, float]] = defaultdict(dict)
    for scene in filter(None, scenes):
        present, places = list(scene), list(scene.values())
        ranks = range(1, min(len(scene), 2 * len(_PALETTE)) + 1)
        for name, *found in zip(present, *KDTree(places).query(places, ranks), strict=True):
            for distance, index in zip(*found, strict=True):
                other = present[index]
                least = min(distance, nearest[name].get(other, inf))
                nearest[name][other] = nearest[other][name] = least
    colours: dict[str, Colour] = {}
    uses: Counter[Colour] = Counter()
    for name in dict.fromkeys(names):
        room = dict.fromkeys(_PALETTE, inf)
        for other in nearest[name].keys() & colours.keys():
            room[colours[other]] = min(room[colours[other]], nearest[name][other])
        _, _, colours[name] = max((room[each], -uses[each], each) for each in _PALETTE)
        uses[colours[name]] += 1
    return colours
