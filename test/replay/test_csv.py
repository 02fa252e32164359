import csv
import json
import math
import random
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from helpers import NORTH, TARGET, WEST, angles_to

from bearing_fusion.cli import main

START = 1_700_000_000
HEADER = ["time", "robot", "x", "y", "bearing"]
ROWS = [
    [
        START + step / 8,
        name,
        *position,
        round(angles_to(TARGET, position)[0] + 0.02 * math.sin(7 * step), 6),
    ]
    for step in range(40)
    for name, position in (("west", WEST), ("nörd", NORTH))
]


def text(rows=ROWS, header=HEADER, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [header, *rows])


def column(index, change):
    return [
        [change(cell) if place == index else cell for place, cell in enumerate(row)] for row in ROWS
    ]


@pytest.fixture
def run(tmp_path, capsys):
    def replay(content, *arguments):
        log = tmp_path / "log.csv"
        log.write_bytes(content if isinstance(content, bytes) else content.encode())
        code = main(["replay", str(log), "--json", *map(str, arguments)])
        output = capsys.readouterr()
        return json.loads(output.out) if code == 0 else (code, output.out, output.err)

    return replay


def numbers(result):
    return [[e["time"], *e["center"], *np.ravel(e["covariance"])] for e in result["estimates"]]


def test_each_robot_ends_on_the_target(run):
    estimates = run(text())["estimates"]
    assert [(e["robot"], e["target"], e["time"]) for e in estimates] == [
        (name, "target", ROWS[-1][0]) for name in ("nörd", "west")
    ]
    for estimate in estimates:
        assert estimate["center"] == pytest.approx(TARGET, abs=0.1)


def iso(hours):
    zone = timezone(timedelta(hours=hours))
    return column(
        0, lambda time: datetime.fromtimestamp(time, zone).isoformat().replace("+00:00", "Z")
    )


SAVED = {
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text(delimiter="\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": text(delimiter=";").replace(".", ","),
    "header spelling": text(header=[" Time (s)", "ROBOT ", "X [m]", "y", " Bearing"]),
    "title and blank rows": "Trial 3, east field\n\n" + text().replace("\n", "\n,,,,\n\n", 9),
    "two files joined": text(ROWS[:30]) + text(ROWS[30:]),
    "shuffled": text(random.Random(0).sample(ROWS, len(ROWS))),
    "ISO times": text(iso(0)),
    "ISO times with a zone": text(iso(-5.5)),
    "degrees": text(column(4, math.degrees), [*HEADER[:4], "bearing_deg"]),
    "heading": text(
        [[*row[:4], row[4] - 2, 2, "note"] for row in ROWS], [*HEADER, "heading", "remark"]
    ),
    "heading that counts turns": text(
        [
            [
                *row[:4],
                math.remainder(row[4] - 2 * (row[0] - START), math.tau),
                2 * (row[0] - START),
            ]
            for row in ROWS
        ],
        [*HEADER, "heading"],
    ),
    "accents as macOS stores them": text().replace("ö", "o\u0308", 3),
    "empty optional cells": text([[*row, "", ""] for row in ROWS], [*HEADER, "target", "std"]),
}


@pytest.mark.parametrize("form", SAVED)
def test_logs_as_people_save_them_give_the_same_result(run, form):
    np.testing.assert_allclose(numbers(run(SAVED[form])), numbers(run(text())), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(column(4, math.degrees)), "line 2: bearing is -25.641, which looks like degrees"),
        (text() + "1,west,2\n", "line 82: the row has 3 cells"),
        (text() + "1,west,2,abc,0\n", "line 82: y is 'abc'"),
        (text() + "1,west,2,nan,0\n", "line 82: y is 'nan'"),
        (text() + "1,west,1e30,0,0\n", "line 82: the sensor's position"),
        (text() + "1,,2,3,0\n", "line 82: robot is empty"),
        (text() + "01/02/2024,west,2,3,0\n", "line 82: time is '01/02/2024', but must be"),
        (text(delimiter=";") + "1,5;west;2;3;0\n", "line 82: decimal marks are mixed"),
        (text().encode("cp1252"), "line 3: the robot 'n�rd' is not UTF-8"),
        (text(header=[*HEADER[:4], "angle"]), "line 1: the header lacks bearing"),
        (text(header=[*HEADER, "headng"]), "did you mean 'heading'"),
        (text(header=[*HEADER, "bearing_deg"]), "two columns for 'bearing'"),
        (text(header=["time (ms)", *HEADER[1:]]), "must be in seconds"),
        (text([]), "no rows"),
        (text() + "1,West,2,3,0\n", "line 82: the robot 'West' is nearly 'west'"),
        (
            text([[*row, 20 * (row[0] - START)] for row in ROWS], [*HEADER, "heading"]),
            "line 8: heading is 7.5, which looks like degrees",
        ),
        (bytes(range(256)), "the header lacks"),
    ],
    ids=range(17),
)
def test_a_broken_log_names_the_line_and_the_cause(run, content, message):
    code, output, error = run(content)
    assert (code, output) == (2, "")
    assert message in error


def test_settings_come_from_each_robots_section_and_from_set(run, tmp_path):
    params = tmp_path / "params.yaml"
    params.write_text(
        "/**: {ros__parameters: {method: cce}}\n"
        "west: {estimator: {ros__parameters: {method: none}}}\n"
    )
    lengths = [np.trace(e["covariance"]) for e in run(text(), "--params", params)["estimates"]]
    assert lengths[0] < 1 < 300 < lengths[1]
    assert run(text(), "--params", params, "--set", "method=cce") == run(text())
    assert "--set: metod: unknown key; did you mean 'method'" in run(text(), "--set", "metod=ci")[2]


def test_estimates_are_exchanged_once_more_after_the_last_row(run):
    for estimate in run(text(), "--set", "publish_rate=0.001")["estimates"]:
        assert np.trace(estimate["covariance"]) < 1


def test_a_gap_of_years_is_crossed(run):
    later = [[row[0] + 1e8, *row[1:]] for row in ROWS]
    for model in ("static", "constant_velocity"):
        result = run(text(ROWS + later), "--set", f"motion.model={model}")
        assert result["estimates"][0]["center"] == pytest.approx(TARGET, abs=0.5)


def test_three_dimensions_with_truth_and_a_picture(run, tmp_path):
    rows = [
        [t, f"r{p[0]}", *p, *angles_to((1, 2, 9), p)]
        for t in range(20)
        for p in ((1, 2, 0), (20, 0, 3))
    ]
    (tmp_path / "truth.csv").write_text("target,x,y,z\ntarget,1,2,12\n")
    files = ("--truth", tmp_path / "truth.csv", "--plot", tmp_path / "p.png")
    result = run(
        text(rows, [*HEADER[:4], "z", "bearing", "elevation"]), "--set", "dimension=3", *files
    )
    assert result["truth"]["rms_error"] == pytest.approx(3, abs=0.05)
    assert result["truth"]["coverage95"] == 0
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "no elevation column" in run(text(), "--set", "dimension=3")[2]


def test_written_tracks_end_at_the_result_and_keep_names_as_text(run, tmp_path):
    names = {"=1+1": "'=1+1", "007": "'007", "@x": "'@x", "1e5": "'1e5", "7": "7", "a-b": "a-b"}
    log = text([[*row, name] for row in ROWS for name in names], [*HEADER, "target"])
    result = run(log, "--output", tmp_path / "tracks.csv")
    with (tmp_path / "tracks.csv").open(encoding="utf-8") as file:
        last = {(row["robot"], row["target"]): row for row in csv.DictReader(file)}
    assert len(last) == len(result["estimates"]) == 12
    for estimate in result["estimates"]:
        row = last[estimate["robot"], names[estimate["target"]]]
        assert [float(row["x"]), float(row["cov_xy"])] == [
            estimate["center"][0],
            estimate["covariance"][0][1],
        ]
    assert "would overwrite an input" in run(log, "--output", tmp_path / "log.csv")[2]
