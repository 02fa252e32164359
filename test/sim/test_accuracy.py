"""Quick, seeded checks of the accuracy figures. bench/accuracy measures them in full."""

import dataclasses

import pytest
from helpers import assert_valid, mrclam_folder, run_fleet

from bearing_fusion import Settings
from bearing_fusion.replay.player import replay
from bearing_fusion.sim.scenario import load_scenario
from bearing_fusion.sim.scoring import summarise
from bearing_fusion.sim.study import run_study
from bench.accuracy import mrclam, recorded
from bench.accuracy.cases import cases
from bench.accuracy.simulated import report_simulated


def medians(name, runs):
    scores = run_study(load_scenario(name), runs, 0)
    return {method: summarise(found)["median_error"] for method, found in scores.items()}


def test_the_papers_results():
    found = medians("two_agents", 30)
    bands = {
        "none": (6, 9.5),
        "kalman": (9, 11),
        "ci": (4.8, 6.2),
        "ici": (4.8, 6.2),
        "cce": (2.3, 4.3),
    }
    assert all(low <= found[method] <= high for method, (low, high) in bands.items()), found
    found = medians("monte_carlo", 40)
    assert min(found, key=found.get) == "cce"


@pytest.mark.parametrize(("profile", "steps"), [("paper", 1200), ("calibrated", 200)])
def test_the_kalman_baseline_survives_a_long_run(profile, steps):
    scenario = load_scenario("two_agents").with_settings(method="kalman", profile=profile)
    estimate = run_fleet(dataclasses.replace(scenario, steps=steps)).estimators["robot1"].estimate()
    assert_valid(estimate.state, estimate.covariance)


@pytest.mark.parametrize(
    ("name", "seeds"),
    [
        ("two_agents", 60),
        ("slow_exchange", 40),
        ("moving_alone", 60),
        ("no_sensor", 16),
        ("first_is_outlier", 40),
        ("static_3d", 12),
        ("moving_2d", 16),
        ("moving_3d_bad_link", 12),
    ],
)
def test_the_calibrated_profile_keeps_up_with_a_central_solver(name, seeds):
    case = cases()[name]
    results = report_simulated({name: case}, seeds, None)[name]
    ours, central = summarise(results["calibrated"]), summarise(results["central"])
    # The margins allow for the few seeds.
    assert ours["rms_error"] <= 1.1 * (case.ratio or 1.15) * central["rms_error"]
    assert ours["coverage95"] >= case.inside - 0.03


def test_a_lone_static_robot_holds_the_target_in_a_long_ellipse():
    results = report_simulated({"alone": cases()["static_alone"]}, 50, None)["alone"]
    figures = summarise(results["calibrated"])
    assert figures["coverage95"] >= 0.9
    assert figures["median_semi_axis95"] > 15


@pytest.mark.skipif(not mrclam_folder().is_dir(), reason="set MRCLAM_FOLDER to run 6 of MRCLAM")
def test_the_real_recording(tmp_path):
    mrclam.convert(mrclam_folder(), tmp_path)
    rows, truth = recorded.load(tmp_path, "landmarks")
    estimates = replay(rows, lambda _: Settings(publish_rate=1.0)).estimates.values()
    ours = summarise(truth.score(estimate) for estimate in estimates)
    assert len(estimates) == 5 * 15
    assert ours["rms_error"] <= 1.1 * summarise(recorded.batch_scores(rows, truth))["rms_error"]
    assert ours["coverage95"] >= 0.9
    assert ours["median_semi_axis95"] <= 0.12
