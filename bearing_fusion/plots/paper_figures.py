"""The six figures of arXiv 2304.07996, drawn from this package's results."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..sensing.ray import bearing_ellipse
from ..sets.ellipsoid import Ellipsoid
from ..sets.fusion import fuse_cce, fuse_ci, fuse_ici
from ..sim.recording import Recording, record
from ..sim.scoring import Score
from ..sim.world import World
from .colours import robot_colour
from .maps import label_map, new_figure, outline

_COLOURS = {"none": "0.45", "kalman": "C1", "ci": "C0", "ici": "C2", "cce": "C3"}
# The paper gives no numbers for its example. With these, CI and ICI fail as it says.
COUNTER_EXAMPLE = (
    Ellipsoid([0.0, 0.0], [[9.0, 0.0], [0.0, 1.0]]),
    Ellipsoid([1.8, 1.2], [[1.2, 1.0], [1.0, 6.0]]),
)


def draw_paper_figures(world: World, scores: Mapping[str, Sequence[Score]], folder: Path) -> None:
    """The scenario and the curves over time are those of `world`. The histogram is of `scores`."""
    recordings = {method: record(world, method) for method in scores}
    figures = {
        "1_fusion": _counter_example(),
        "2_measurement_ellipse": _measurement_ellipse(),
        "3_scenario": _scenario(world),
        "4_error": _over_time(recordings, determinant=False),
        "5_determinant": _over_time(recordings, determinant=True),
        "6_histogram": _histogram(scores),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=80)


def _counter_example() -> Figure:
    figure, (axes,) = new_figure()
    for index, prior in enumerate(COUNTER_EXAMPLE):
        axes.fill(*outline(prior), color="0.5", alpha=0.25, label=None if index else "the two sets")
    for name, fuse in (("ci", fuse_ci), ("ici", fuse_ici), ("cce", fuse_cce)):
        axes.plot(*outline(fuse(*COUNTER_EXAMPLE)), color=_COLOURS[name], label=name.upper())
    label_map(axes, "Only CCE holds the intersection and stays inside the union")
    axes.legend()
    return figure


def _measurement_ellipse() -> Figure:
    figure, (axes,) = new_figure()
    near, far, bearing, std = 4.0, 20.0, 0.5, 0.17
    ellipse = bearing_ellipse((0.0, 0.0), bearing, min_range=near, max_range=far, std=std)
    axes.fill(*outline(ellipse), alpha=0.3, label="measurement ellipse")
    rays = ((bearing, "k-", "bearing"), (bearing + std, "k:", "± std"), (bearing - std, "k:", None))
    for angle, style, label in rays:
        axes.plot(
            [0, 1.1 * far * np.cos(angle)], [0, 1.1 * far * np.sin(angle)], style, label=label
        )
    arc = np.linspace(bearing - 2.0 * std, bearing + 2.0 * std)
    for radius, label in ((near, "minimum and maximum range"), (far, None)):
        axes.plot(radius * np.cos(arc), radius * np.sin(arc), "C1--", label=label)
    axes.plot(0, 0, "ks", label="sensor")
    label_map(axes, "One bearing as an ellipse")
    axes.legend()
    return figure


def _scenario(world: World) -> Figure:
    figure, (axes,) = new_figure(7.0, 6.0)
    for step in world.rays[:: 1 + len(world.times) // 301]:
        for robot, _, position, azimuth, elevation in step:
            settings = world.settings[robot]
            ellipse = bearing_ellipse(
                position,
                (azimuth, elevation)[: len(position) - 1],
                min_range=settings.sensor_min_range,
                max_range=settings.sensor_max_range,
                std=settings.sensor_bearing_std,
            )
            axes.plot(*outline(ellipse), color=robot_colour(robot), lw=0.5, alpha=0.12)
    for robot, settings in world.settings.items():
        axes.plot(
            *world.positions[robot][0, :2], "s", color=robot_colour(robot), mec="k", label=robot
        )
        if settings.prior_center:
            prior = Ellipsoid(settings.prior_center[:2], settings.prior_std**2 * np.eye(2))
            axes.plot(*outline(prior), "k--", label=f"prior of {robot}")
    for index, path in enumerate(world.targets.values()):
        axes.plot(*path[:, :2].T, "k*-", ms=12, markevery=[-1], label=None if index else "target")
    label_map(axes, "The scenario, with its measurement ellipses")
    axes.legend(fontsize=8)
    return figure


def _over_time(recordings: Mapping[str, Recording], *, determinant: bool) -> Figure:
    figure, (axes,) = new_figure()
    for method, recording in recordings.items():
        world = recording.world
        target = world.scenario.settings.primary_target
        steps = range(min(len(world.times), 50) if determinant else len(world.times))
        for robot, style in zip(world.settings, ("-", "--"), strict=False):
            values = np.full(len(steps), np.nan)
            for step in steps:
                if estimate := recording.at(robot, target, step):
                    values[step] = (
                        np.linalg.det(estimate.position_covariance)
                        if determinant
                        else np.linalg.norm(estimate.center - world.targets[target][step])
                    )
            axes.plot(values, style, color=_COLOURS[method], label=f"{method}, {robot}")
    if determinant:
        axes.set(yscale="log", ylabel="determinant of the covariance", title="The first 50 steps")
        # The Kalman baseline falls for ever, and would flatten the rest.
        rest = [
            np.nanmin([*line.get_ydata(), np.inf])
            for line in axes.lines
            if "kalman" not in line.get_label()
        ]
        if np.isfinite(min(rest)):
            axes.set_ylim(0.01 * min(rest), 2.0 * axes.dataLim.y1)
    else:
        axes.set(ylim=(0, None), ylabel="error (m)", title="Error over time")
    axes.set_xlabel("step")
    axes.legend(fontsize=8, ncol=2)
    return figure


def _histogram(scores: Mapping[str, Sequence[Score]]) -> Figure:
    figure, (axes,) = new_figure()
    errors = {method: [item.error for item in found] for method, found in scores.items()}
    pooled = [error for found in errors.values() for error in found]
    top = float(np.percentile(pooled, 97)) if pooled else 1.0
    for method, found in errors.items():
        bins, colour = np.linspace(0.0, top, 31), _COLOURS[method]
        axes.hist(np.minimum(found, top), bins, histtype="step", lw=1.8, color=colour, label=method)
    axes.set(title="Final error of the first robot", ylabel="runs")
    axes.set_xlabel("error (m); the last bin holds all larger ones")
    axes.legend()
    return figure
