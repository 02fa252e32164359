"""Takes the parameters out of a node's command line.

rcl's own reader stops at an empty list or at [1, 2.5], and its errors name no key. These go
through the reader that replay uses, and all other arguments go to rcl.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..settings.files import parse_yaml
from ..settings.parameter_file import ParameterFile
from ..settings.schema import InputError


class NodeArguments:
    def __init__(self, arguments: Sequence[str] = ()) -> None:
        self.for_rcl: list[str] = []
        self._sources: list[ParameterFile | tuple[str, str, Any]] = []
        rest = iter(arguments)
        for argument in rest:
            if argument not in ("--params-file", "-p", "--param"):
                self.for_rcl.append(argument)
            elif (value := next(rest, None)) is None:
                raise InputError(f"{argument} needs a value")
            elif argument == "--params-file":
                self._sources.append(ParameterFile(Path(value)))
            else:
                name, separator, text = value.partition(":=")
                if not separator:
                    raise InputError(f"{argument} {value}: write it as name:=value")
                node, _, key = name.rpartition(":")
                self._sources.append((node, key, parse_yaml(text, key) if text else ""))

    def values_for(
        self, full_name: str, warn: Callable[[str], object]
    ) -> dict[str, tuple[Any, str]]:
        """Return each parameter's value and where it came from. Later sources win."""
        values: dict[str, tuple[Any, str]] = {}
        for source in self._sources:
            if isinstance(source, ParameterFile):
                if complaint := source.complaint(full_name):
                    warn(complaint)
                found = source.values_for(full_name)
                values.update({key: (value, str(source.path)) for key, value in found.items()})
            elif source[0] in ("", full_name, full_name.rpartition("/")[2]):
                values[source[1]] = (source[2], "")
        return values
