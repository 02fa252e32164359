"""Takes the parameters out of a node's command line.

rcl's own reader stops at an empty list or at [1, 2.5], and its errors name no key. These go
through the reader that replay uses, and all other arguments go to rcl.
"""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from ..settings.files import parse_yaml
from ..settings.parameter_file import ParameterFile, is_foreign
from ..settings.schema import InputError


class NodeArguments:
    def __init__(self, arguments: Sequence[str] = ()) -> None:
        self.for_rcl: list[str] = []
        self._sources: list[ParameterFile | tuple[str, str, str]] = []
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
                self._sources.append((node, key, text))

    def values_for(
        self, full_name: str, known: Collection[str], warn: Callable[[str], object]
    ) -> dict[str, tuple[Any, str]]:
        """Return each parameter's value and where it came from. Later sources win.

        What is given to every node, as by `/**` or launch's SetParameter, may be another's.
        """
        ignored: list[str] = []
        values: dict[str, tuple[Any, str]] = {}
        for source in self._sources:
            if isinstance(source, ParameterFile):
                if complaint := source.complaint(full_name):
                    warn(complaint)
                found = source.values_for(full_name, known=known)
                ignored += source.ignored_for(full_name, known=known)
                values.update({key: (value, str(source.path)) for key, value in found.items()})
                continue
            node, key, text = source
            if not node and is_foreign(key, known):
                ignored.append(key)
            elif node in ("", full_name, full_name.rpartition("/")[2]):
                values[key] = (parse_yaml(text, key) if text else "", "")
        if ignored:
            warn(
                f"ignoring parameters that are not this node's: {', '.join(dict.fromkeys(ignored))}"
            )
        return values
