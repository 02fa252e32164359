"""Reads one mapping of a scenario file, so that every complaint names its key."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

from ..settings.schema import InputError, Spec, unknown_key


class Section:
    def __init__(self, content: Any, where: str, known: Collection[str] | None = None) -> None:
        if not isinstance(content, dict | None):
            raise InputError(f"{where.rstrip('.')}: expected 'key: value' lines, got {content!r}")
        self.content = {str(key): value for key, value in (content or {}).items()}
        self.where = where
        for key in self.content:
            if known is not None and key not in known:
                raise unknown_key(key, known, where)

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def __iter__(self) -> Iterator[str]:
        return iter(self.content)

    def get(self, key: str, spec: Spec, default: Any) -> Any:
        return spec.check(self.where + key, self.content[key]) if key in self else default

    def require(self, key: str, spec: Spec) -> Any:
        if key not in self:
            raise self.error(key, "is missing")
        return self.get(key, spec, None)

    def items(self, key: str, spec: Spec) -> tuple[Any, ...]:
        """Return a list whose items each fit `spec`."""
        values = self.content[key]
        if not isinstance(values, list):
            raise self.error(key, f"expected a list, got {values!r}")
        return tuple(spec.check(f"{self.where}{key}[{i}]", value) for i, value in enumerate(values))

    def child(self, key: str, known: Collection[str] | None = None) -> Section:
        return Section(self.content.get(key), f"{self.where}{key}.", known)

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.where}{key}: {cause}")
