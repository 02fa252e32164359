"""The progress bar of a long command."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def progress(
    items: Iterable[Item], title: str, unit: str, total: int | None = None
) -> Iterable[Item]:
    """Draw a bar on standard error, if that is a terminal."""
    return tqdm(items, title, total, unit=unit, leave=False, mininterval=0.5, disable=None)
