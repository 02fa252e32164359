"""`bearing-fusion study`."""

from argparse import Namespace

from ..settings.schema import InputError
from ..sim.scenario import load_scenario
from ..sim.scoring import summarise
from ..sim.study import run_study
from ..sim.world import World
from .output import SCORE_HEADINGS, note, print_json, print_table


def run(options: Namespace) -> int:
    scenario = load_scenario(options.scenario).with_settings(profile=options.profile)
    if scenario.by_geometry:
        raise InputError(
            f"{scenario.name}: the study finds each target's estimate by its id, and with "
            "association.mode geometry there is none; run the demo, which scores the tracks"
        )
    if options.plots:
        options.plots.mkdir(parents=True, exist_ok=True)
    runs, profile = options.runs or scenario.runs, scenario.settings.profile
    scores = run_study(scenario, runs, options.seed)
    methods = {method: summarise(found) for method, found in scores.items()}
    if options.json:
        study = {"scenario": scenario.name, "profile": profile, "runs": runs, "seed": options.seed}
        print_json({**study, "methods": methods})
    else:
        robot = next(iter(scenario.robots))
        print(f"{scenario.name}, {profile} profile: the final estimate of {robot} in {runs} runs")
        rows = ((method, *figures.values()) for method, figures in methods.items())
        print_table(("method", *SCORE_HEADINGS), rows)
    if options.plots:
        from ..plots.paper_figures import draw_paper_figures

        draw_paper_figures(World(scenario, options.seed), scores, options.plots)
        note(f"wrote six figures to {options.plots}")
    return 0
