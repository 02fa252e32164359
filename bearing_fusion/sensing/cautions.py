"""Warnings about input that is used, but may mislead."""

from math import inf


class Cautions:
    """Keeps the latest text under each headline, which is what precedes its colon."""

    def __init__(self) -> None:
        self._noted: dict[str, tuple[float, str]] = {}

    def note(self, text: str, now: float) -> None:
        self._noted[text.partition(":")[0]] = (now, text)

    def since(self, time: float = -inf) -> list[str]:
        return [text for noted, text in self._noted.values() if noted >= time]

    def clear(self) -> None:
        self._noted.clear()
