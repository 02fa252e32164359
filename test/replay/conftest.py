import json
import sys
from pathlib import Path

import pytest

from bearing_fusion.cli import main

# For `logs` and `bags`.
sys.path.insert(0, str(Path(__file__).parent))


@pytest.fixture
def run(tmp_path, capsys):
    """Replay a path or a CSV's content. Return the JSON, or (code, output, errors) on failure."""

    def replay(log, *arguments):
        if not isinstance(log, Path):
            content, log = log, tmp_path / "log.csv"
            log.write_bytes(content if isinstance(content, bytes) else content.encode())
        code = main(["replay", str(log), "--json", *map(str, arguments)])
        output = capsys.readouterr()
        return json.loads(output.out) if code == 0 else (code, output.out, output.err)

    return replay


@pytest.fixture
def _rosbags():
    # Not at module level, where launch_testing's plugin would then collect no test at all.
    pytest.importorskip("rosbags", reason="the bags extra is not installed")
