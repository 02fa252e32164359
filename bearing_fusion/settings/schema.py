"""Checks values that people typed against a declaration of type, unit and bounds."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any


class InputError(ValueError):
    """A user's mistake. The message names its cause, and needs no traceback."""


@dataclass(frozen=True)
class Spec:
    """What one key accepts. `kind` is that of the items if `lengths` is set."""

    kind: type
    meaning: str = ""
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[Any, ...] = ()
    lengths: range | tuple[int, ...] | None = None
    tunable: bool = False

    def check(self, key: str, value: Any) -> Any:
        """Return `value` in the declared type, or raise InputError."""
        if self.lengths is None:
            return self._check_item(key, value)
        if isinstance(value, (str, bytes, Mapping)) or not isinstance(value, Iterable):
            raise InputError(f"{key}: expected a list such as [a, b], got {value!r}")
        items = tuple(self._check_item(key, item) for item in value)
        if len(items) not in self.lengths:
            raise InputError(f"{key}: expected {self._length_text()} values, got {len(items)}")
        return items

    def allowed(self) -> str:
        """Describe the accepted values in words."""
        if self.choices:
            return ", ".join(str(choice) for choice in self.choices)
        text = {str: "text", bool: "true, false"}.get(self.kind, f"{self.low:g} to {self.high:g}")
        if self.lengths is None:
            return text
        return "a list of names" if self.kind is str else f"{self._length_text()} values, {text}"

    def _length_text(self) -> str:
        if isinstance(self.lengths, range):
            return f"{self.lengths.start} to {self.lengths.stop - 1}"
        return " or ".join(str(length) for length in self.lengths or () if length)

    def _check_item(self, key: str, value: Any) -> Any:
        if self.kind in (int, float):
            value = self._check_number(key, value)
        elif self.kind is str and type(value) is int:
            value = str(value)
        elif not isinstance(value, self.kind):
            wanted = "text" if self.kind is str else "true or false"
            raise InputError(f"{key}: expected {wanted}, got {value!r}")
        if self.choices and value not in self.choices:
            hint = suggestion(str(value), map(str, self.choices))
            raise InputError(f"{key}: {value!r} is not one of {self.allowed()}{hint}")
        return value

    def _check_number(self, key: str, value: Any) -> float:
        try:
            # YAML 1.1 reads 1e-3 as text.
            if isinstance(value, bool) or not isinstance(value, (Real, str)):
                raise ValueError
            number = float(value)
        except (ValueError, OverflowError):
            hint = " (write decimals with a point)" if "," in str(value) else ""
            raise InputError(f"{key}: expected a number, got {value!r}{hint}") from None
        if not math.isfinite(number):
            raise InputError(f"{key}: {value} is not a finite number")
        if not self.low <= number <= self.high:
            hint = ""
            if self.unit == "rad" and self.low <= math.radians(number) <= self.high:
                hint = f"; if it is in degrees, write {math.radians(number):.4g} (radians)"
            bounds = f"{self.low:g} to {self.high:g} {self.unit}".strip()
            raise InputError(f"{key}: {number:g} is outside {bounds}{hint}")
        if self.kind is int:
            if not number.is_integer():
                raise InputError(f"{key}: expected a whole number, got {value!r}")
            return int(number)
        return number


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean ...?" with the nearest known word, or nothing."""
    known = list(known)
    close = [name for name in known if name.endswith("." + word.lower())]
    close = close or difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"; did you mean '{close[0]}'?" if close else ""


def unknown_key(key: str, known: Iterable[str], where: str = "") -> InputError:
    return InputError(f"{where}{key}: unknown key{suggestion(key, known)}")


def flatten(values: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested mappings into one with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat
