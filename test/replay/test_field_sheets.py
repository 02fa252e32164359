"""Dates, gaps and ranges, read without running an estimator."""

import math
from datetime import datetime, timedelta, timezone

import pytest
from logs import table

from bearing_fusion import Settings
from bearing_fusion.replay.scoring.truth import Truth
from bearing_fusion.replay.tables.csv_log import load_csv
from bearing_fusion.settings.schema import InputError

START = datetime(2025, 6, 12, 23, 57, tzinfo=timezone.utc)
MOMENTS = [START + timedelta(minutes=2 * step) for step in range(4)]
SECONDS = [moment.timestamp() for moment in MOMENTS]
DAYS = [f"{45820 + (23 * 60 + 57 + 2 * step) / 1440:.10f}" for step in range(4)]


@pytest.fixture
def load(tmp_path):
    def read(header, rows, **settings):
        """Each row is given a place, and a bearing unless the header has one."""
        rest = ("x,y", (1, 2)) if "bearing" in header else ("x,y,bearing", (1, 2, 0.5))
        path = tmp_path / "log.csv"
        path.write_text(table(f"{header},{rest[0]}", [(*row, *rest[1]) for row in rows], ";"))
        return load_csv(path, lambda _: Settings(**settings), None, {})

    return read


def written(*formats):
    return [[moment.strftime(each) for each in formats] for moment in MOMENTS]


def headlines(log):
    return [warning.partition(":")[0] for warning in log.warnings]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("time", written("%Y/%m/%d %H:%M:%S")),
        ("time", written("%d %b %Y %H:%M")),
        ("time", written("%d.%m.%Y %H:%M")),
        ("time", written("%m/%d/%y %I:%M %p")),
        ("time", written("%Y%m%dT%H%M%SZ")),
        ("time", written("%Y%m%d_%H%M%S")),
        ("time", [[(each + timedelta(hours=2)).strftime("%F %T UTC+2")] for each in MOMENTS]),
        ("time_days", [[day] for day in DAYS]),
        ("Date,Time", written("%F", "%T")),
        ("date,time_days", [day.replace(".", " 0.").split() for day in DAYS]),
        ("Date,Time", written("%d/%m/%Y", "%I:%M:%S %p")),
        ("Date,Time", written("%F 00:00:00", "%H%M%S")),
        ("Date,Time", written("%Y%m%d", "%H:%M")),
        ("Date,Time", written("note", "%F %T")),
        ("date,time", [(45820, "23:57"), ("", "23:59"), (45821, "0:01"), ("", "0:03")]),
        ("date,time_s", [(each.date(), each.timestamp() % 86400) for each in MOMENTS]),
        ("date,time", [(each.date(), each.timestamp()) for each in MOMENTS]),
    ],
)
def test_times_are_read_as_sheets_have_them(load, header, rows):
    log = load(header, rows)
    assert [row.time for row in log.rows] == pytest.approx(SECONDS, rel=0, abs=1e-3)
    assert log.warnings == []


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("Date,Time", written("%y%m%d", "%T"), "250612 .* year first"),
        ("Date,Time", written("%F", "%H.%M"), "'Time' cannot be joined to 'Date'.* hours"),
        ("Date,Time", [(45820, 0.99), (45821, 0), (45821, 0.01)], "cannot be joined .* days"),
        ("time", [["06/07/2025 9:00"], ["07/07/2025 9:00"]], "line 2: .* year first"),
        ("time", [["13/07/2025 9:00"], ["07/14/2025 9:00"]], "order of day and month"),
        ("time", [["25/06/14 9:00"]], "order of day and month"),
        ("time", written("%T"), "a date column"),
        ("time", written("%d %b %H:%M"), "a whole date"),
        ("time", written("%F %T CEST"), "in place of CEST"),
        ("time", [["2025-06-14 09:00"], ["2025-06-31 09:00"]], "line 3: time is '2025-06-31"),
        ("Date,Time", written("%F", "%H%M"), "'Time' cannot be joined to 'Date'"),
    ],
)
def test_times_that_cannot_be_told_are_refused_with_the_remedy(load, header, rows, message):
    with pytest.raises(InputError, match=message):
        load(header, rows)


def test_numbers_that_may_not_be_seconds_are_named(load):
    assert "spreadsheet dates" in load("time", [[day] for day in DAYS]).warnings[0]
    assert "spreadsheet dates" in load("time", [[45822.375], [45822.5]]).warnings[0]
    assert "times of day" in load("time", written("%H%M%S")).warnings[0]
    assert not load("time_s", [[day] for day in DAYS]).warnings
    assert not load("time", [[45822 + step / 29] for step in range(9)]).warnings
    assert not load("date,time", [("2025-06-14", 50 + 9 * step) for step in range(9)]).warnings


def test_a_truth_may_have_a_date_column(tmp_path):
    rows = [(*cells, 0, 0) for cells in written("%F", "%T")]
    (tmp_path / "truth.csv").write_text(table("date,time,x,y", rows))
    assert Truth(tmp_path / "truth.csv").paths["target"][:, 0].tolist() == SECONDS


def test_rows_without_a_bearing_or_a_position_are_left_out(load, tmp_path):
    log = load("time,bearing", enumerate((0.1, "", "NA", "n/a", "NaN", 0.2)))
    assert [(row.time, row.azimuth) for row in log.rows] == [(0, 0.1), (5, 0.2)]
    assert log.warnings[0].startswith("rows left out: 4 of 6")
    rows = [(0, 0.1, "NA", 0), (1, 0.1, 3, 0)]
    (path := tmp_path / "gap.csv").write_text(table("time,bearing,x,y", rows))
    assert len(load_csv(path, lambda _: Settings(), None, {}).rows) == 1
    assert Truth(path).paths["target"].tolist() == [[1, 3, 0, 0]]
    with pytest.raises(InputError, match="no rows that have a bearing"):
        load("time,bearing", [(0, "NA")])


def test_a_bad_range_loses_only_itself(load):
    cells = [(4, 0.2), ("", 1), (-1, ""), ("inf", ""), ("far", ""), (5, -2), (6, "NA")]
    log = load("time,range,range_std", [(time, *pair) for time, pair in enumerate(cells)])
    assert [row[11:13] for row in log.rows] == [(4, 0.2), *[(0, 0)] * 4, (5, 0), (6, 0)]
    assert headlines(log) == ["unusable range", "unusable range_std"]
    assert "3 of 7 rows" in log.warnings[0]
    assert "line 4: range is -1, which is negative" in log.warnings[0]


@pytest.mark.parametrize(
    ("title", "cells"), [("range", ("near", "far", 3)), ("Range (km)", (1, 2)), ("range", (0, ""))]
)
def test_a_range_column_without_ranges_is_ignored(load, title, cells):
    log = load(f"time,{title}", enumerate(cells))
    assert [row.range for row in log.rows] == [0] * len(cells)
    assert headlines(log) == ["unused column"]


@pytest.mark.parametrize(("stated", "used"), [(5, 5), (70, 0)])
def test_one_range_in_every_row_is_used_only_if_the_rays_end_together(tmp_path, stated, used):
    rows = [(0, "a", -5, 0, 0, stated), (0, "b", 0, -5, math.pi / 2, stated)]
    (tmp_path / "log.csv").write_text(table("time,robot,x,y,bearing,range", rows))
    log = load_csv(tmp_path / "log.csv", lambda _: Settings(), None, {})
    assert ([row.range for row in log.rows], bool(log.warnings)) == ([used] * 2, not used)


def test_latency_moves_a_row_back_and_a_heading_gives_its_rotation(load):
    (row,) = load("time,heading", [(10, math.pi / 2)], sensor_latency=0.25).rows
    assert row.time == 9.75
    assert row.rotation == pytest.approx((0, 0, 0.5**0.5, 0.5**0.5))
    assert load("time", [[10]]).rows[0].rotation == ()


def test_a_date_holds_on_from_a_row_that_is_left_out(load):
    rows = [("2025-06-12", "23:59", 0.5), ("2025-06-13", "0:00", "NA"), ("", "0:01", 0.5)]
    assert [row.time for row in load("date,time,bearing", rows).rows] == SECONDS[1:3]
