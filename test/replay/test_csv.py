import csv
import math
import random
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from helpers import NORTH, TARGET, WEST, angles_to, cli
from logs import CASES, MOVING, centers, warned

from bearing_fusion import Settings
from bearing_fusion.replay.tables.csv_log import load_csv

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
    "accents as macOS stores them": text().replace("ö", "o\u0308", 3),
    "Windows-1252": text(column(4, math.degrees), [*HEADER[:4], "Bearing (°)"]).encode("cp1252"),
    "milliseconds": text(column(0, lambda time: round(time * 1e3)), ["time (ms)", *HEADER[1:]]),
    "microseconds": text(column(0, lambda time: round(time * 1e6)), ["Time [µs]", *HEADER[1:]]),
    "nanoseconds": text(
        column(0, lambda time: round(time * 8) * 125_000_000), ["time_ns", *HEADER[1:]]
    ),
    "a row of units": text([["s", "-", "[m]", "m", "(deg)"], *column(4, math.degrees)]),
    "units in joined files": 2 * text([["ms", "", "m", "m", "rad"], *column(0, lambda t: t * 1e3)]),
    "dashes for units": text([["-", "", "-", "-", "-"], *ROWS]),
    "units above ISO times": text([["UTC", "name", "m", "m", "rad"], *iso(0)]),
    "compass": text(
        column(4, lambda b: (90 - math.degrees(b)) % 360), [*HEADER[:4], "compass (deg)"]
    ),
    "columns that an earlier release passed over": text(
        [[*row, 47, 8, "good", 0.1, 3] for row in ROWS],
        [*HEADER, "latitude", "longitude", "score", "attitude", "time_h"],
    ),
    "altitudes and classes that are not needed": text(
        [[*row, "n/a", 9, "a\tb", 1] for row in ROWS],
        [*HEADER, "altitude", "alt (ft)", "class", "class_id"],
    ),
    "empty optional cells": text([[*row, "", ""] for row in ROWS], [*HEADER, "target", "std"]),
}


@pytest.mark.parametrize("form", SAVED)
def test_logs_as_people_save_them_give_the_same_result(run, form):
    np.testing.assert_allclose(numbers(run(SAVED[form])), numbers(run(text())), rtol=0, atol=1e-9)


def test_a_heading_that_counts_turns_gives_the_same_rays(tmp_path):
    """The estimate may differ, since a sensor that turns shows more of its errors."""
    turns = [2 * (row[0] - START) for row in ROWS]
    rows = [
        [*row[:4], math.remainder(row[4] - turn, math.tau), turn]
        for row, turn in zip(ROWS, turns, strict=True)
    ]
    (tmp_path / "log.csv").write_text(text(rows, [*HEADER, "heading"]), encoding="utf-8")
    log = load_csv(tmp_path / "log.csv", lambda _: Settings(), None, {})
    assert [row.azimuth for row in log.rows] == pytest.approx([row[4] for row in ROWS], abs=1e-12)
    assert {text.partition(":")[0] for text in log.warnings} == {"large heading"}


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
        (text().encode().replace(b"west", b"w\x81st"), "line 2: the robot 'w�st' is not UTF-8"),
        (text(header=[*HEADER[:4], "angle"]), "line 1: the header lacks bearing"),
        (text(header=[*HEADER, "headng"]), "did you mean 'heading'"),
        (text(header=[*HEADER, "bearing_deg"]), "two columns for 'bearing'"),
        (text(header=["time (min)", *HEADER[1:]]), "is in min, but time must be in s or ms"),
        (text(header=["time", "robto", *HEADER[2:]]), "did you mean 'robot'"),
        (text(header=[*HEADER, "heading (mil)"]), "heading must be in rad or deg"),
        (text([["s", "", "km", "km", "rad"], *ROWS]), "'x' is in km, but x must be in m"),
        (text([["s", "", "m", "m", "grad"], *ROWS]), "'bearing' is in grad"),
        (text([["s", "", "m", "m", "rad"]], [*HEADER[:4], "bearing_deg"]), "row below says rad"),
        (text(column(0, lambda time: time * 1e6)), "in microseconds, name the column time_us"),
        (text(column(0, lambda time: time * 1e9)), "in nanoseconds, name the column time_ns"),
        (CASES / "milliseconds.csv", "in milliseconds, name the column time_ms"),
        (CASES / "geographic_header.csv", "'x (deg)' is in deg, but x must be in m; for degrees"),
        (text([]), "no rows"),
        (text() + "1,West,2,3,0\n", "line 82: the robot 'West' is nearly 'west'"),
        (
            text([[*row, 20 * (row[0] - START)] for row in ROWS], [*HEADER, "heading"]),
            "line 8: heading is 7.5, which looks like degrees",
        ),
        (bytes(range(256)), "the header lacks"),
    ],
    ids=range(26),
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
    assert lengths[0] < 3 < 300 < lengths[1]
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


def test_an_altitude_serves_as_z(run):
    rows = [[0, p[0], *p, *angles_to((1, 2, 9), p)] for p in ((1, 9, 0), (20, 0, 3))]
    logs = (text(rows, [*HEADER[:4], name, "bearing", "elevation"]) for name in ("z", "altitude"))
    with_z, with_altitude = (run(log, "--set", "dimension=3") for log in logs)
    assert with_altitude["estimates"] == with_z["estimates"]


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


def test_a_log_without_robots_is_one_robots(run):
    result = run(text([[row[0], *row[2:]] for row in ROWS], [HEADER[0], *HEADER[2:]]))
    assert [estimate["robot"] for estimate in result["estimates"]] == ["robot"]
    assert centers(result)[0] == pytest.approx(TARGET, abs=0.1)


def test_a_guessed_code_page_is_named_with_a_name_to_check(run):
    assert "'nörd'" in warned(run(text().encode("cp1252")), "not UTF-8")
    assert not warned(run(text()), "not UTF-8")


def test_a_terminal_without_accents_still_gets_the_result(tmp_path, monkeypatch):
    (tmp_path / "log.csv").write_bytes(text().encode())
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "n\\xf6rd" in cli("replay", tmp_path / "log.csv").stdout


def test_the_users_own_titles_are_named_with_column(run, tmp_path):
    rows = [[time * 1e3, robot, x, y, math.degrees(b), 0.5] for time, robot, x, y, b in ROWS]
    log = text(rows, ["Stamp", "Station ID", "East", "North", "Azimuth (deg)", "bearing"])
    pairs = ("time_ms=stamp", "robot=Station ID", "x=East", "y=North", "bearing=Azimuth")
    options = [word for pair in pairs for word in ("--column", pair)]
    np.testing.assert_allclose(numbers(run(log, *options)), numbers(run(text())), atol=1e-9)
    for header in ("x,y", "East,North"):
        (tmp_path / "truth.csv").write_text(f"{header}\n{TARGET[0]},{TARGET[1]}\n")
        assert run(log, *options, "--truth", tmp_path / "truth.csv")["truth"]["rms_error"] < 0.1
    for wrong, message in (
        ("heading=Yaw", "no such column, only Stamp, Station ID"),
        ("Yaw=heading", "'Yaw' is not one of ours"),
        ("heading", "write it as OURS=THEIRS"),
    ):
        assert message in run(log, *options, "--column", wrong)[2]


def test_milliseconds_give_a_moving_target_its_speed(run):
    result = run(CASES / "milliseconds.csv", "--column", "time_ms=time", *MOVING)
    np.testing.assert_allclose(centers(result), [(14.8, 24.9)] * 3, atol=1.0)


def test_nanoseconds_are_rounded_once(tmp_path):
    stamps = [START * 10**9 + step * 125_000_000 for step in range(40)]
    (tmp_path / "log.csv").write_text(
        text([[t, 0, 0, 1] for t in stamps], ["time_ns", *HEADER[2:]])
    )
    log = load_csv(tmp_path / "log.csv", lambda _: Settings(), None, {})
    assert [row.time for row in log.rows] == [START + step / 8 for step in range(40)]


def test_rows_keep_their_class_and_score(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time,x,y,bearing,class,score\n0,0,0,1,person,0.25\n0,0,0,2,,\n0,0,0,3,a,b\n")
    log = load_csv(path, lambda _: Settings(), None, {})
    assert [(row.class_id, row.score) for row in log.rows] == [("person", 0.25), ("", 1), ("a", 1)]
    assert [text.partition(":")[0] for text in log.warnings] == ["unreadable score"]


def test_the_settings_choose_classes_and_scores(run):
    others = [[*row[:4], 0.0, *rest] for row in ROWS for rest in (("cone", 0.1), ("dog", 0.9))]
    log = text([*others, *([*row, "cone", 0.9] for row in ROWS)], [*HEADER, "class", "score"])
    choice = ("--set", "detections.classes=[cone]", "--set", "detections.min_score=0.5")
    assert run(log, *choice) == run(text(), *choice) == run(text())
    assert "leave no row" in run(log, "--set", "detections.classes=[cat]")[2]
