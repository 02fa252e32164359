import os
import subprocess
import sys

import pytest
from helpers import cli, cli_json

from bearing_fusion.cli.output import note, print_table


def test_study_is_seeded_and_draws_the_six_figures(tmp_path):
    first = cli_json("study", "--runs", 4, "--seed", 3, "--plots", tmp_path / "new")
    assert set(first["methods"]) == {"none", "kalman", "ci", "ici", "cce"}
    assert {"median_error", "rms_error", "coverage95"} <= set(first["methods"]["cce"])
    assert first == cli_json("study", "--runs", 4, "--seed", 3)
    assert first["methods"] != cli_json("study", "--runs", 4, "--seed", 4)["methods"]
    assert len(list((tmp_path / "new").glob("*.png"))) == 6


def test_study_copes_with_a_target_that_nobody_sees(tmp_path):
    path = tmp_path / "far.yaml"
    path.write_text("steps: 3\ntargets: {t: {position: [500, 0]}}\nrobots: {a: {position: [0, 0]}}")
    result = cli_json("study", "--scenario", path, "--runs", 2, "--plots", tmp_path)
    assert result["methods"]["cce"]["median_error"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["study", "--scenario", "two_agent"], "did you mean 'two_agents'"),
        (["study", "--runs", "0"], "not a whole number from 1"),
        (["demo", "--method", "best"], "invalid choice"),
        (["demo", "--plot", "nowhere/a.png"], "there is no folder nowhere"),
        (["demo", "--plot", "a.docx"], "must end in .png"),
        (["replay", "missing.csv"], "missing.csv: No such file"),
        (["replay", "a.csv", "--set", "method"], "KEY=VALUE"),
        ([], "COMMAND"),
    ],
)
def test_a_mistake_gives_a_message_and_code_2(tmp_path, arguments, message):
    done = cli(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_a_name_from_a_log_cannot_steer_the_terminal(capsys):
    print_table(["robot"], [["a\x1b[2J\nb é"]])
    note("a\x1b[2J\nb é")
    printed = capsys.readouterr()
    assert printed.out.splitlines()[1:] == printed.err.splitlines() == [r"a\x1b[2J\nb é"]


def test_study_draws_no_progress_bar_into_a_pipe():
    done = cli("study", "--runs", 1, "--profile", "paper")
    assert (done.returncode, done.stderr) == (0, "")


def test_the_commands_give_numpy_no_threads():
    count = "import bearing_fusion.cli, numpy, os; print(len(os.listdir('/proc/self/task')))"
    plain = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    assert subprocess.check_output([sys.executable, "-c", count], env=plain, text=True) == "1\n"
