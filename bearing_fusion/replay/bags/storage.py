"""Opens the files of a ROS 2 bag, and yields their messages undecoded.

The message definitions in a bag are never read, so that an odd one cannot stop a replay.
"""

import importlib
import re
import shutil
import sqlite3
import struct
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any, NamedTuple, Protocol

from ...settings.files import read_yaml_mapping
from ...settings.schema import InputError

_STORAGE = re.compile(r".*\.(mcap|db3)(\.zstd)?", re.I)
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_RECORD = struct.Struct("<BQ")
_MCAP_DATA_END = 0x0F
_MCAP_BARE_FOOTER = _MCAP_RECORD.pack(0x02, 20) + bytes(20) + _MCAP_MAGIC


class Topic(NamedTuple):
    name: str
    type: str
    encoding: str


class _File(Protocol):
    counts: dict[Topic, int]

    def messages(self, wanted: Collection[Topic]) -> Iterator[tuple[Topic, int, bytes]]: ...


def is_bag(path: Path) -> bool:
    if path.suffix.lower() == ".bag":
        raise InputError(f"{path}: this is a ROS 1 bag; rosbags-convert turns it into a ROS 2 one")
    return path.is_dir() or path.name == "metadata.yaml" or bool(_STORAGE.fullmatch(path.name))


class BagStorage:
    """`counts` has each topic's number of messages. `stack` closes the files."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.warnings: list[str] = []
        self._path, self._stack = path, stack
        path.stat()
        with self._naming_damage():
            paths = _files_of(path)
            self._files: dict[Path, _File] = {}
            for file in paths:
                # With no other file to go on with, the fault is the whole bag's.
                with self._sparing(file) if self._files or file != paths[-1] else nullcontext():
                    self._files[file] = self._open(file)
        self.counts: dict[Topic, int] = {}
        for opened in self._files.values():
            for topic, count in opened.counts.items():
                self.counts[topic] = self.counts.get(topic, 0) + count

    def messages(self, wanted: Collection[Topic]) -> Iterator[tuple[Topic, int, bytes]]:
        """Yield (topic, recording time in ns, data)."""
        for path, file in self._files.items():
            with self._sparing(path):
                for topic, time, data in file.messages(wanted):
                    # CDR starts with a zero, so this is a bag that compresses each message.
                    yield topic, time, _zstd().decompress(data) if data[:4] == _ZSTD_MAGIC else data

    @contextmanager
    def _sparing(self, path: Path) -> Iterator[None]:
        """A power cut spoils the file that is being written, and leaves the earlier ones sound."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # A damaged file fails in any of several libraries.
            self._cut_off(path, f"is damaged ({error}), so some or all of its messages are missing")

    def _cut_off(self, path: Path, how: str) -> None:
        if not any(text.startswith(f"recording cut off: {path} ") for text in self.warnings):
            self.warnings.append(f"recording cut off: {path} {how}")

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # A damaged bag fails in any of several libraries.
            raise InputError(f"{self._path}: cannot be read as a ROS 2 bag: {error}") from None

    def _open(self, path: Path) -> _File:
        name = path
        if path.suffix.lower() == ".zstd":
            path = self._scratch(path.stem)
            with _zstd().open(name, "rb") as packed, path.open("wb") as unpacked:
                try:
                    shutil.copyfileobj(packed, unpacked)
                except EOFError:
                    self._cut_off(name, "ends early, so some or all of its messages are missing")
        if path.suffix.lower() == ".db3":
            return _SqliteFile(path, self._stack)
        if length := _length_if_cut(path):
            self._cut_off(name, "was never closed, so its last moments are missing")
            path = Path(shutil.copyfile(path, self._scratch(path.name)))
            with path.open("r+b") as file:
                file.seek(length)
                file.write(_MCAP_BARE_FOOTER)
                file.truncate()
        return _McapFile(path, self._stack)

    def _scratch(self, name: str) -> Path:
        return Path(self._stack.enter_context(TemporaryDirectory()), name)


def _files_of(path: Path) -> list[Path]:
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir():
        return [path]
    if (metadata := folder / "metadata.yaml").is_file() and metadata.stat().st_size:
        listed = read_yaml_mapping(metadata)["rosbag2_bagfile_information"]["relative_file_paths"]
        files = [folder / Path(name).name for name in listed]
        if missing := [file.name for file in files if not file.is_file()]:
            raise InputError(f"{metadata}: it lists {', '.join(missing)}, which the folder lacks")
        return files
    # A recorder that is killed writes no metadata.yaml, and may leave a file half compressed.
    files = [file for file in folder.iterdir() if _STORAGE.fullmatch(file.name)]
    files = [file for file in files if file.with_suffix("") not in files]
    if not files:
        inner = sorted(found.parent.name for found in folder.glob("*/metadata.yaml"))
        hint = f"; give one of the bags in it: {', '.join(inner[:5])}" if inner else ""
        raise InputError(f"{folder}: the folder has no metadata.yaml, .mcap or .db3 file{hint}")
    return sorted(files, key=lambda file: (len(file.name), file.name))


def _zstd() -> ModuleType:
    """Python has its own from 3.14. Before that, rosbags brings one of the others."""
    for name in ("compression.zstd", "backports.zstd", "zstandard"):
        try:
            return importlib.import_module(name)
        except ImportError:
            continue
    raise InputError("reading a compressed bag needs the zstandard library: pip install zstandard")


def _length_if_cut(path: Path) -> int:
    """Return where the whole records of an MCAP file without a footer end, and else 0."""
    size, end = path.stat().st_size, len(_MCAP_MAGIC)
    with path.open("rb") as file:
        if file.read(end) != _MCAP_MAGIC:
            return 0
        file.seek(size - end)
        if size > 2 * end and file.read() == _MCAP_MAGIC:
            return 0
        while end + _MCAP_RECORD.size <= size:
            file.seek(end)
            kind, length = _MCAP_RECORD.unpack(file.read(_MCAP_RECORD.size))
            if kind in (0, _MCAP_DATA_END) or end + _MCAP_RECORD.size + length > size:
                break
            end += _MCAP_RECORD.size + length
    return end


class _SqliteFile:
    """Not through rosbags, which stops at an unknown encoding and skips the journal."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        # Without a journal to read, nothing need be written beside the file.
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        database = sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)
        self._database = stack.enter_context(closing(database))
        topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
        self._topics = {number: Topic(*fields) for number, *fields in topics}
        self.counts = dict.fromkeys(self._topics.values(), 0)
        for number, count in database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"):
            self.counts[self._topics[number]] += count

    def messages(self, wanted: Collection[Topic]) -> Iterator[tuple[Topic, int, bytes]]:
        numbers = [number for number, topic in self._topics.items() if topic in wanted]
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(numbers))}) ORDER BY timestamp"
        )
        for number, time, data in self._database.execute(query, numbers):
            yield self._topics[number], time, data


class _BlankSchemas(dict[int, Any]):
    """rosbags stops at a schema of an encoding that it does not know, so it is shown none."""

    def __setitem__(self, key: int, schema: Any) -> None:
        super().__setitem__(key, schema._replace(encoding="ros2msg", data=""))


class _McapFile:
    """rosbags has no public reader that spares odd schemas, so its version is bounded."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        from rosbags.rosbag2.storage_mcap import McapReader

        reader: Any = McapReader(path)
        reader.schemas = _BlankSchemas()
        reader.open()
        stack.callback(reader.close)
        self._reader = reader
        self._topics: dict[int, Topic] = {}
        self.counts: dict[Topic, int] = {}
        for each in reader.connections:
            topic = Topic(each.topic, each.msgtype, each.ext.serialization_format)
            self._topics[each.id] = topic
            self.counts[topic] = self.counts.get(topic, 0) + each.msgcount

    def messages(self, wanted: Collection[Topic]) -> Iterator[tuple[Topic, int, bytes]]:
        reader = self._reader
        connections = [each for each in reader.connections if self._topics[each.id] in wanted]
        # Without an index, `messages` would refuse times that are slightly out of order.
        read = reader.messages if reader.chunks else reader.messages_scan
        for connection, time, data in read(connections) if connections else ():
            yield self._topics[connection.id], time, data
