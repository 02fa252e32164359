"""Reads the files that users write, however their editor saved them, and finds shipped ones."""

import codecs
import io
import re
from pathlib import Path
from typing import Any, TextIO

import yaml

from .schema import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_KEPT_BYTES = {
    0xDC00 + byte: bytes((byte,)).decode("cp1252", "replace") for byte in range(128, 256)
}


def open_text(path: Path, *, keep_bytes: bool = False) -> TextIO:
    """Open UTF-8, UTF-16 or UTF-32 text.

    Bytes that do not decode become U+FFFD, unless they are kept for `from_windows_1252`.
    """
    try:
        raw = path.open("rb")
        head = raw.peek(4)[:4]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), None)
    if encoding is None and b"\0" in head[:2]:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    errors = "surrogateescape" if keep_bytes and encoding is None else "replace"
    return io.TextIOWrapper(raw, encoding=encoding or "utf-8-sig", errors=errors, newline="")


def from_windows_1252(line: str) -> str:
    """Read a line's kept bytes in the code page of a western spreadsheet."""
    return line.translate(_KEPT_BYTES)


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        # YAML lets the last one win, which would silently drop a robot or a setting.
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key '{key.value}' appears twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: Any) -> Any:
        if "\ufffd" in str(node.value):
            problem = "this text is not UTF-8; save the file as UTF-8"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
        return super().construct_scalar(node)

    def construct_yaml_int(self, node: yaml.ScalarNode) -> Any:
        # YAML 1.1 reads a longitude of 010 as octal, and an id of 007 as 7. As text, each setting
        # reads it in its own type.
        padded = re.fullmatch(r"[-+]?0\d+", node.value)
        return node.value if padded else super().construct_yaml_int(node)


_Loader.yaml_constructors = {
    **_Loader.yaml_constructors,
    "tag:yaml.org,2002:int": _Loader.construct_yaml_int,
    # launch_ros writes lists with this tag.
    "tag:yaml.org,2002:python/tuple": _Loader.construct_yaml_seq,
}


def parse_yaml(text: str, origin: str) -> Any:
    try:
        return yaml.load(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{origin}{line}: not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}") from None


def read_yaml_mapping(path: Path) -> dict[Any, Any]:
    with open_text(path) as file:
        content = parse_yaml(file.read().replace("\u00a0", " ").rstrip("\x1a"), str(path))
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected 'key: value' lines")
    return content


def shipped(*parts: str) -> Path:
    """Return a path under the package's data: in a checkout, or in share/ once installed."""
    package = Path(__file__).parents[1]
    for folder in (package.parent, *(up / "share" / "bearing_fusion" for up in package.parents)):
        if (folder / "package.xml").is_file():
            return folder.joinpath(*parts)
    raise InputError("share/bearing_fusion is missing from this installation")
