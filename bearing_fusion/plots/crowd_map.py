"""Maps of a run without ids. Two robots' tracks stand side by side, to show that they agree."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..sensing.ray import unit_vector
from ..sim.recording import Recording
from .colours import robot_colour, target_colour
from .labels import freeze_layout, place_labels
from .maps import label_map, literal, new_figure, outline, write_gif

_FRAMES = 70
_TRAIL = 2.0  # s
_FALSE = {"color": "C3", "lw": 0.8, "ls": "--"}
_TRUE = {"ls": "", "marker": "+", "color": "k", "ms": 5}


def plot_crowd(recording: Recording, path: Path, title: str) -> None:
    """Draw the last step."""
    figure, panels = _figure(recording, title, 100)
    _draw_step(panels, recording, len(recording.world.times) - 1)
    figure.savefig(path, dpi=figure.dpi)


def animate_crowd(recording: Recording, path: Path, title: str) -> None:
    """Write a GIF of the whole run, at its true speed."""
    figure, panels = _figure(recording, title, 72)
    world = recording.world
    stride = -(-len(world.times) // _FRAMES)
    steps = range(0, len(world.times), stride)
    draw = partial(_draw_step, panels, recording)
    write_gif(figure, draw, steps, path, stride / world.scenario.rate, colours=96)


def _figure(recording: Recording, title: str, dpi: int) -> tuple[Figure, dict[str, Any]]:
    world = recording.world
    robots = list(world.positions)
    shown = list(dict.fromkeys((robots[0], robots[-1])))
    figure, axes_list = new_figure(5.5 * len(shown), 4.6, len(shown))
    figure.set_dpi(dpi)
    figure.suptitle(literal(title))
    everything = np.vstack([*world.positions.values(), *world.targets.values()])[:, :2]
    for axes in axes_list:
        axes.update_datalim(everything)
        axes.margins(0.08)
        axes.autoscale_view()
        label_map(axes, "Tracks")
    first = axes_list[0]
    first.plot([], [], label="true target", **_TRUE)
    first.plot([], [], label="detection", color="0.75", lw=0.8)
    first.plot([], [], label="false detection", **_FALSE)
    first.legend(loc="upper left", bbox_to_anchor=(0.0, -0.13), ncol=3, fontsize=8, frameon=False)
    freeze_layout(figure)
    for axes in axes_list:
        axes.set_aspect("auto")
    return figure, dict(zip(shown, axes_list, strict=True))


def _draw_step(panels: dict[str, Any], recording: Recording, step: int) -> None:
    world = recording.world
    for robot, axes in panels.items():
        for artist in (*axes.lines, *axes.texts):
            artist.remove()
        axes.set_title(f"The tracks of {robot}, t = {world.times[step]:.1f} s")
        reach = world.settings[robot].sensor_max_range
        for ray in world.views(step).get(robot, ()):
            aim = np.array(unit_vector(ray.azimuth, 0.0))[:2]
            ends = ray.position[:2] + np.outer((0.0, reach), aim)
            axes.plot(*ends.T, **({"color": "0.75", "lw": 0.6} if ray.target else _FALSE))
        for name, path in world.positions.items():
            size = 10 if name == robot else 6
            axes.plot(*path[step, :2], "s", color=robot_colour(name), ms=size)
        held = recording.held(robot, step)
        earliest = max(step - round(_TRAIL * world.scenario.rate), 0)
        for name, estimate in held.items():
            past = (recording.at(robot, name, each) for each in range(earliest, step + 1))
            trail = np.array([each.state[:2] for each in past if each])
            axes.plot(*trail.T, color=target_colour(name), lw=2.5)
            axes.plot(*outline(estimate.ellipsoid()), color=target_colour(name), lw=2.0)
        axes.plot(*np.array([path[step, :2] for path in world.targets.values()]).T, **_TRUE)
        place_labels(axes, {literal(name): each.center[:2] for name, each in held.items()})
