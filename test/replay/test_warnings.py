import numpy as np
import pytest
from helpers import NORTH, WEST, angles_to, cli
from logs import CASES, MOVING, table, warned

from bearing_fusion import Estimator, Settings
from bearing_fusion.replay.log import Row
from bearing_fusion.replay.player import replay
from bearing_fusion.replay.tables.csv_log import read_csv_log

HEADER = "time,robot,x,y,bearing"
CART = [
    (1000 + step / 5, name, *at, *angles_to((step / 5, -12), at))
    for step in range(50)
    for name, at in (("west", WEST), ("north", NORTH))
]


def test_repeated_rows_are_counted_and_change_nothing(run):
    lines = (CASES / "doubled_rows.csv").read_text().splitlines(keepends=True)
    twice, once = run("".join(lines)), run("".join(lines[:16]))
    assert twice["estimates"] == once["estimates"]
    assert (twice["repeated_rows"], once["repeated_rows"]) == (15, 0)
    assert "15 of 30" in warned(twice, "repeated rows")


@pytest.mark.parametrize(("time", "side"), [(1000 + 3.2e7, "after"), (0, "before")])
def test_a_stray_time_is_named(run, time, side):
    assert run(table(HEADER, CART), *MOVING)["warnings"] == []
    found = warned(run(table(HEADER, [*CART, (time, *CART[0][1:])]), *MOVING), "stray time")
    assert f"west's at {time:.3f}" in found
    assert side in found


def test_a_last_estimate_that_is_only_a_prediction_is_named(run):
    rows = [(*row, "cart") for row in CART] + [(row[0] + 20, *row[1:], "van") for row in CART]
    result = run(table(f"{HEADER},target", rows), *MOVING)
    assert "'cart' is a prediction 20 s past" in warned(result, "long unseen")


def test_targets_past_the_limit_are_a_warning(run):
    log = table(f"{HEADER},target", [(*row, index) for index, row in enumerate(CART)])
    assert "track_limit" in warned(run(log, "--set", "tracks.limit=5"), "bearings refused")


@pytest.mark.parametrize(
    ("times", "missed"),
    [
        (np.arange(1000, 1010.1, 0.5), False),
        (np.arange(0, 10.1, 0.5), True),
        (np.arange(4600, 4610.1, 0.5), True),
        (np.arange(1000, 1005.1, 0.5), True),
        ([1000, 1000.5, 1001, 1001.5, 1100], True),
    ],
)
def test_truth_that_misses_the_scored_time_is_named(run, tmp_path, times, missed):
    (tmp_path / "truth.csv").write_text(table("time,x,y", [(t, t - times[0], -12) for t in times]))
    result = run(table(HEADER, CART), *MOVING, "--truth", tmp_path / "truth.csv")
    assert bool(warned(result, "truth misses the log's times")) == missed
    assert missed or result["truth"]["rms_error"] < 0.5


def test_truth_without_heights_gives_a_score_that_says_so(run):
    files = (CASES / "overhead.csv", "--truth", CASES / "overhead_truth_no_z.csv")
    result = run(*files, "--set", "dimension=3")
    assert result["truth"]["horizontal"]
    assert result["truth"]["rms_error"] < 0.2
    assert warned(result, "horizontal score")
    assert not run(*files)["truth"]["horizontal"]


def test_the_text_has_warnings_and_learnt_values_and_a_pipe_gets_no_progress_bar(tmp_path):
    (tmp_path / "log.csv").write_text(table(HEADER, [(t, "mast", 0, 0, 1) for t in range(40)]))
    done = cli("replay", tmp_path / "log.csv")
    mast = Estimator()
    for time in range(40):
        mast.add_bearing(time, (0, 0), 1.0)
    assert mast.warnings(39)
    for warning in mast.warnings(39):
        assert f"warning: {warning.partition(':')[0]}: " in done.stderr
    assert all(key in done.stdout for key in mast.learnt())
    assert "replaying" not in done.stderr
    assert "reading" not in done.stderr


def worried(start, end):
    class Worried(Estimator):
        def warnings(self, now):
            return ["worry: 'a' is doubtful"] * (start <= now <= end)

    return Worried


@pytest.mark.parametrize(
    ("model", "start", "end", "expected"),
    [
        ("static", 0, 8, []),
        ("static", 8, 12, ["worry: 'a' is doubtful (r, 9.9 s into the log)"]),
        ("static", 8, 99, ["worry: 'a' is doubtful (r)"]),
        ("constant_velocity", 0, 0.5, []),
        ("constant_velocity", 2.5, 5.5, ["worry: 'a' is doubtful (r, 4.1 to 5.1 s into the log)"]),
    ],
)
def test_a_warning_that_lapses_is_kept_unless_it_marked_a_start(model, start, end, expected):
    rows = [Row(step / 10, "r", "ab"[step // 100], (0, 0, 0), 1.0) for step in range(200)]
    result = replay(rows, lambda _: Settings(motion_model=model), kind=worried(start, end))
    assert result.warnings == expected


def test_long_gaps_get_only_the_exchanges_that_spread_the_news():
    times = []

    class Counting(Estimator):
        def broadcast(self, now):
            times.append(now)
            return super().broadcast(now)

    settings = Settings(motion_model="constant_velocity")
    rows = read_csv_log(CASES / "hourly.csv", lambda _: settings, print)[:60]
    result = replay(rows, lambda _: settings, kind=Counting)
    assert len(times) <= 3 * len(rows)
    assert len(result.estimates) == 3 * len({row.target for row in rows})


def test_news_crosses_a_chain_of_robots_before_a_gap():
    def settings_of(robot):
        peers = (str(int(robot) - 1), str(int(robot) + 1))
        return Settings(motion_model="constant_velocity", peers=peers)

    rows = [Row(0.0, str(index), f"t{index}", (index, 0, 0), 1.0) for index in range(6)]
    heard = []
    replay([*rows, rows[0]._replace(time=1e4)], settings_of, heard.append)
    assert any(each[:2] == ("5", "t0") and each.time < 1 for each in heard)


def test_two_things_under_one_name_are_named(run):
    ghosts = [(*row[:4], row[4] + 1) for row in CART]
    assert "'target'" in warned(run(table(HEADER, CART + ghosts)), "one name for several things")
    coarse = [(int(row[0]), *row[1:]) for row in CART]
    assert not warned(run(table(HEADER, coarse)), "one name for several things")


@pytest.mark.parametrize("name", ["near_target", "near_drive"])
def test_a_few_exact_bearings_from_near_by_give_the_place(run, name):
    result = run(CASES / f"{name}.csv")
    assert result["estimates"][0]["center"] == pytest.approx([0, 0], abs=0.01)
    assert not result["warnings"]


@pytest.mark.parametrize(
    ("name", "headline", "words"),
    [
        ("far_target", "beyond the range", "sensor.max_range"),
        ("ten_degrees_off", "peer disagrees", "s1"),
        ("mirror", "two places fit", "left from right"),
        ("diverging", "rays meet nowhere ahead", "behind the sensor"),
    ],
)
def test_a_log_that_cannot_be_solved_says_why(run, name, headline, words):
    assert words in warned(run(CASES / f"{name}.csv"), headline)


def test_a_far_target_is_found_with_the_range_that_the_warning_asks_for(run):
    result = run(CASES / "far_target.csv", "--set", "sensor.max_range=5000")
    for estimate in result["estimates"]:
        assert estimate["center"] == pytest.approx([501200, 5101500], abs=30)
