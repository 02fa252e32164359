"""The manual's examples run, and its references match the code.

Run this file as a script to rewrite docs/settings.md.
"""

import json
import re
import shlex

import pytest
import yaml
from helpers import ROOT, cli, run_fleet

from bearing_fusion import Reason, Settings
from bearing_fusion.replay.player import FleetSettings
from bearing_fusion.ros.estimator.health import ADVICE
from bearing_fusion.settings.parameter_file import ParameterFile
from bearing_fusion.settings.settings import SPECS

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
INTRODUCTION = """# Settings

These are the estimator node's parameters, the keys of `--set` and of a scenario's `settings`, and
the arguments of `Settings`. A live setting can change while the node runs, and the rest are
read-only. An integer is accepted where a float is meant.

| Setting | Default | Allowed | Live | Meaning |
|---|---|---|---|---|
"""


def settings_page():
    rows = (
        (
            f"`{key}`",
            f"`{json.dumps(Settings().get(key))}`",
            f"{spec.allowed()} {spec.unit}".strip(),
            "yes" * spec.tunable,
            spec.meaning,
        )
        for key, spec in SPECS.items()
    )
    return INTRODUCTION + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(language):
    return [
        block
        for page in PAGES
        for block in re.findall(rf"```{language}\n(.*?)```", read(page), re.S)
    ]


def test_the_settings_page_follows_the_code():
    assert read(ROOT / "docs" / "settings.md") == settings_page()


def test_the_shipped_parameter_file_holds_the_defaults():
    path = ROOT / "config" / "estimator.yaml"
    assert FleetSettings(path)("any/robot") == Settings()
    assert ParameterFile(path).ignored_for("/any/estimator") == []


def test_python_examples_run():
    assert len(blocks("python")) >= 2
    for block in blocks("python"):
        exec(block, {})


def test_yaml_examples_work(tmp_path):
    (scenario,) = (block for block in blocks("yaml") if block.startswith("version:"))
    files = [block for block in blocks("yaml") if "ros__parameters" in block]
    assert files
    for parameters in files:
        (tmp_path / "robot.yaml").write_text(parameters)
        assert FleetSettings(tmp_path / "robot.yaml")("robot1") != Settings()
        assert ParameterFile(tmp_path / "robot.yaml").ignored_for("/robot1/estimator") == []
    fleet = run_fleet(yaml.safe_load(scenario))
    estimate = fleet.estimators["scout"].estimate("cart", fleet.world.times[-1])
    assert estimate.ellipsoid().contains(fleet.world.targets["cart"][-1])


@pytest.mark.parametrize(
    "line", re.findall(r"^\./run ((?:study|replay) .*)", "".join(blocks("sh")), re.M)
)
def test_commands_without_ros_run(tmp_path, line):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    done = cli(*shlex.split(line, comments=True), cwd=tmp_path)
    assert (done.returncode, bool(done.stdout)) == (0, True), done.stderr


def test_troubleshooting_covers_every_refusal():
    page = read(ROOT / "docs" / "troubleshooting.md") + read(ROOT / "docs" / "association.md")
    accepted = {Reason.CONSISTENT, Reason.STARTED, Reason.FAR_FROM_ESTIMATE}
    for reason in set(Reason) - accepted:
        assert f"`{ADVICE[reason][0] if reason in ADVICE else reason}`" in page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_settings_exist(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", read(page)):
        assert (page.parent / path).exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", read(page.parent / path), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]
    named = set(
        re.findall(
            r"`((?:sensor|camera|detections|geo|pose|target|motion|prior|tracks|qos|network|association)\.\w+)",
            read(page),
        )
    )
    assert named - {"network.links", "network.loss", "network.delay", "target.ID"} <= set(SPECS)


if __name__ == "__main__":
    (ROOT / "docs" / "settings.md").write_text(settings_page(), encoding="utf-8")
