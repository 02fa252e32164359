"""Tells a slip in one of our keys from a key of another node, where nodes share parameters."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

# Other nodes have a `max_range` or a `timeout` of their own, but none of these.
_ONLY_OURS = ("bearing_std", "bias_std", "position_std", "acceleration_noise", "max_clock_skew")
# Drivers fill this group with keys of their own.
_COMMON_GROUP = "camera"


def is_misspelt(key: str, known: Collection[str]) -> bool:
    """Tell whether an unknown key was meant as a known one: mistyped, or wrongly indented."""
    key = key.lower()
    group, _, name = key.rpartition(".")
    groups = {ours.rpartition(".")[0] for ours in known} - {"", _COMMON_GROUP}
    for ours in known:
        our_group, _, our_name = ours.rpartition(".")
        if (
            _letters(key) == _letters(ours)
            or (_alike(name, our_name) and (group == our_group or _alike(group, our_group)))
            or (name == our_name and (group in groups or name in _ONLY_OURS))
            or (our_group and (key.endswith(f".{ours}") or key.startswith(f"{ours}.")))
        ):
            return True
    return False


def _letters(key: str) -> str:
    return re.sub(r"[^a-z0-9]", "", key)


def _alike(typed: str, ours: str) -> bool:
    if sorted(typed) == sorted(ours):
        return True
    # One more letter makes another word of a short one, as `speed` is of `seed`.
    if len(ours) < 5 and len(typed) > len(ours):
        return set(typed) == set(ours)
    return SequenceMatcher(None, typed, ours).ratio() >= 0.83 or (
        len(typed) == len(ours) > 4 and sum(map(str.__ne__, typed, ours)) == 1
    )
