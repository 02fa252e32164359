"""The ways to declare a setting as a field of a dataclass."""

import dataclasses
from typing import Any

from .limits import LARGEST_COORDINATE
from .schema import Spec


def setting(default: Any, meaning: str, unit: str = "", **limits: Any) -> Any:
    kind = limits.pop("kind", type(default))
    spec = Spec(kind, meaning, unit, **limits)
    return dataclasses.field(default=default, metadata={"spec": spec})


def choice(choices: tuple[Any, ...], meaning: str, *, tunable: bool = False) -> Any:
    return setting(choices[0], meaning, choices=choices, tunable=tunable)


def tunable(default: float, low: float, high: float, unit: str, meaning: str) -> Any:
    return setting(default, meaning, unit, low=low, high=high, tunable=True)


def point(default: tuple[float, ...], meaning: str, lengths: tuple[int, ...] = (2, 3)) -> Any:
    reach = LARGEST_COORDINATE
    return setting(default, meaning, "m", kind=float, low=-reach, high=reach, lengths=lengths)


def names(meaning: str, most: int) -> Any:
    return setting((), meaning, kind=str, lengths=range(most + 1))
