"""Reads a ROS 2 parameter file, or a plain mapping of settings."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .files import read_yaml_mapping
from .schema import InputError, Spec, flatten, suggestion, unknown_key

_MARKER = "ros__parameters"


def is_ros_own(key: str) -> bool:
    """Tell whether rclpy gives this parameter to every node."""
    return key.startswith(("use_sim_time", "start_type_description_service"))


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
                raise unknown_key(key, specs)
    except InputError as error:
        raise InputError(f"{origin}: {error}" if origin else str(error)) from None
    return checked


class ParameterFile:
    """The sections of one file, each for the nodes whose full name fits its pattern."""

    def __init__(self, path: Path) -> None:
        self.path = path
        content = read_yaml_mapping(path)
        self._sections = list(self._find(content, "")) or [("/**", flatten(content))]

    def values_for(self, *node_names: str) -> dict[str, Any]:
        """Return the unchecked values for a node with any of these names. Later sections win."""
        return {key: value for part in self._fitting(node_names) for key, value in part.items()}

    def complaint(self, *node_names: str) -> str:
        """Say so if the file has no section for the node, which ROS would pass over in silence."""
        if self._fitting(node_names):
            return ""
        found = ", ".join(pattern for pattern, _ in self._sections)
        return (
            f"{self.path}: no section is for {node_names[0]} (it has {found}); "
            "a section named /** is for every node"
        )

    def _fitting(self, names: tuple[str, ...]) -> list[dict[str, Any]]:
        return [part for pattern, part in self._sections if any(_fits(pattern, n) for n in names)]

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
