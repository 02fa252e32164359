"""The settings of each robot in a log."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..settings.files import parse_yaml
from ..settings.parameter_file import ParameterFile, checked_values
from ..settings.schema import InputError
from ..settings.settings import SPECS, Settings


class FleetSettings:
    """Gives a robot its section of a parameter file, with `KEY=VALUE` overrides on top."""

    def __init__(self, params: Path | None = None, overrides: Iterable[str] = ()) -> None:
        self._file = ParameterFile(params) if params else None
        given: dict[str, Any] = {}
        for override in overrides:
            key, separator, text = override.partition("=")
            if not separator:
                raise InputError(f"--set {override}: write it as KEY=VALUE")
            given[key.strip(" :")] = parse_yaml(text, f"--set {key}") if text else ""
        self._overrides = checked_values(given, SPECS, "--set")

    def warnings(self, robots: Iterable[str]) -> list[str]:
        """Name the keys of the file that are taken to be for other nodes."""
        file = self._file
        ignored = {key for robot in robots if file for key in file.ignored_for(*_nodes(robot))}
        if not (file and ignored):
            return []
        return [
            f"ignored parameters: {', '.join(sorted(ignored)[:10])} in {file.path} are not the "
            "estimator's, and are taken to be for other nodes"
        ]

    def __call__(self, robot: str) -> Settings:
        if self._file is None:
            return Settings.from_mapping(self._overrides)
        names, origin = _nodes(robot), str(self._file.path)
        if complaint := self._file.complaint(*names):
            raise InputError(complaint)
        values = checked_values(self._file.values_for(*names), SPECS, origin)
        try:
            return Settings.from_mapping({**values, **self._overrides})
        except InputError as error:
            raise InputError(f"{origin}: {error}") from None


def _nodes(robot: str) -> tuple[str, str]:
    return f"/{robot}/estimator", "/estimator"
