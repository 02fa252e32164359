"""Reads a ROS 2 parameter file, or a plain mapping of settings."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from .files import read_yaml_mapping
from .misspelling import is_misspelt
from .schema import InputError, Spec, flatten, suggestion, unknown_key
from .settings import SPECS

_MARKER = "ros__parameters"


def is_ros_own(key: str) -> bool:
    """Tell whether rclpy gives this parameter to every node."""
    return key.startswith(("use_sim_time", "start_type_description_service"))


def is_foreign(key: str, known: Collection[str]) -> bool:
    """Tell whether a parameter that is given to several nodes is meant for another one."""
    return not (key in known or is_ros_own(key) or is_misspelt(key, (*known, "use_sim_time")))


def checked_values(
    values: Mapping[str, Any], specs: Mapping[str, Spec], origin: str = ""
) -> dict[str, Any]:
    """Check each value but ROS's own. A complaint starts with `origin`."""
    checked = {}
    try:
        for key, value in values.items():
            if key in specs:
                checked[key] = specs[key].check(key, value)
            elif not is_ros_own(key):
                raise unknown_key(key, (*specs, "use_sim_time"))
    except InputError as error:
        raise InputError(f"{origin}: {error}" if origin else str(error)) from None
    return checked


class ParameterFile:
    """The sections of one file, each for the nodes whose full name fits its pattern."""

    def __init__(self, path: Path) -> None:
        self.path = path
        content = read_yaml_mapping(path)
        self._sections = list(self._find(content, ""))
        self._plain = not self._sections
        if self._plain:
            self._sections = [("/**", flatten(content))]

    def values_for(self, *node_names: str, known: Collection[str] = SPECS) -> dict[str, Any]:
        """Return the unchecked values for a node with any of these names. Later sections win."""
        return {
            key: value
            for pattern, part in self._fitting(node_names)
            for key, value in part.items()
            if not (self._is_shared(pattern) and is_foreign(key, known))
        }

    def ignored_for(self, *node_names: str, known: Collection[str] = SPECS) -> list[str]:
        """Return the keys that `values_for` takes to be meant for other nodes."""
        used = self.values_for(*node_names, known=known)
        return [key for _, part in self._fitting(node_names) for key in part if key not in used]

    def complaint(self, *node_names: str) -> str:
        """Say so if the file has no section for the node, which ROS would pass over in silence."""
        if self._fitting(node_names):
            return ""
        found = ", ".join(pattern for pattern, _ in self._sections)
        return (
            f"{self.path}: no section is for {node_names[0]} (it has {found}); "
            "a section named /** is for every node"
        )

    def _is_shared(self, pattern: str) -> bool:
        return not self._plain and pattern.endswith("*")

    def _fitting(self, names: tuple[str, ...]) -> list[tuple[str, dict[str, Any]]]:
        return [each for each in self._sections if any(_fits(each[0], name) for name in names)]

    def _find(self, content: dict[Any, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
        for key, value in content.items():
            if key == _MARKER:
                if not isinstance(value, dict | None):
                    raise InputError(f"{self.path}: {name}: {_MARKER} must hold 'key: value' lines")
                if len(content) > 1 and not all(isinstance(v, dict) for v in content.values()):
                    raise InputError(f"{self.path}: {name}: indent the settings under {_MARKER}")
                yield name or "/**", flatten(value or {})
            elif str(key).lower().startswith("ros") and "param" in str(key).lower():
                raise InputError(f"{self.path}: {key}: unknown key{suggestion(key, [_MARKER])}")
            elif isinstance(value, dict):
                yield from self._find(value, f"{name}/{str(key).strip('/')}")


def _fits(pattern: str, name: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in pattern.strip("/").split("/"))
    return re.fullmatch("".join(parts), name) is not None
