"""What replay says of sensors, classes and gross mistakes."""

import csv
import io
import json
import math

import pytest
from helpers import angles_to, peer
from logs import table, warned

from bearing_fusion import Settings
from bearing_fusion.association.report import Body
from bearing_fusion.calibration.correction import Correction
from bearing_fusion.cli.replay_report import report
from bearing_fusion.replay.player import Replay
from bearing_fusion.replay.track_file import TrackWriter

STATIONS = {"a": (0, 0), "b": (40, 5), "c": (-10, 45)}


def test_a_clockwise_heading_is_named_once_with_its_robot(run):
    rows = []
    for step in range(12):
        for name, at in STATIONS.items():
            stated = math.pi / 2 - 0.1 * step if name == "b" else 0.1 * step
            rows.append((step, name, *at, stated, angles_to((12, 30), at)[0] - 0.1 * step))
    result = run(table("time,robot,x,y,heading,bearing", rows), "--set", "publish_rate=1")
    assert warned(result, "clockwise heading") == result["warnings"][0]
    assert "if b's heading runs clockwise from north" in result["warnings"][0]


def test_the_robot_with_another_origin_is_named(run, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "/**: {ros__parameters: {geo.origin: [46, 7, 500]}}\n"
        "a: {estimator: {ros__parameters: {geo.origin: [46, 7, 452]}}}\n"
    )
    log = table("time,robot,x,y,bearing", [(0, name, *at, 0) for name, at in STATIONS.items()])
    assert "but a has [46.0, 7.0, 452.0] and b has" in run(log, "--params", tmp_path / "p.yaml")[2]


def test_corrections_are_reported_in_degrees_centimetres_and_milliseconds(capsys):
    turn, shift = (0.0, 0.0, math.radians(2.1)), (0.05, 0.0, 0.0)
    stds = (0.02,) * 3, (math.radians(0.2),) * 3
    values = turn, stds[1], shift, stds[0], 0.02, 0.01, (*shift, *turn), (*stds[0], *stds[1])
    result = Replay(corrections=[Correction("b", "eye\x1b", math.radians(0.5), *values)])
    for as_json in (False, True):
        report(result, None, None, [], as_json, settings_of=lambda _: Settings(pose_source="odom"))
    text, _, document = capsys.readouterr().out.partition("{")
    assert all(cell in text for cell in ("2.1° ± 0.2°", "5.0 ± 2.0 cm", "20 ± 10 ms", "sensor.rpy"))
    assert "\x1b" not in text
    (sensor,) = json.loads("{" + document)["sensors"]
    found = [sensor[key] for key in ("noise_deg", "delay_ms", "delay_std_ms")]
    assert [*found, sensor["turn_deg"][2], sensor["shift_cm"][0]] == pytest.approx(
        [0.5, 20, 10, 2.1, 5]
    )
    report(result, None, None, ["wrong height: b is too low"], False)
    assert "is turned" not in capsys.readouterr().out


def test_written_tracks_end_in_a_class_that_stays_text_and_a_probability():
    writer = TrackWriter(file := io.StringIO())
    writer.write(peer((1, 2)), Body("=cmd()", 0.75))
    writer.write(peer((1, 2)))
    ends = [row[-2:] for row in csv.reader(file.getvalue().splitlines())]
    assert ends == [["class", "probability"], ["'=cmd()", "0.75"], ["", ""]]
