"""Maps of a run, and the parts that all maps share."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..sensing.ray import unit_vector
from ..sets.ellipsoid import Ellipsoid
from ..sets.matrices import Array
from ..sim.recording import Recording
from .colours import robot_colour

_MOST_IN_LEGEND = 12
_MOST_FRAMES, _FRAME_TIME = 40, 0.18  # s
_GIF_COLOURS, _FAST_OCTREE = 96, 2
_AXIS_NAMES = "xyz"


def new_figure(width: float = 7.0, height: float = 5.0, columns: int = 1) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, height), constrained_layout=True)
    FigureCanvasAgg(figure)
    return figure, figure.subplots(1, columns, squeeze=False)[0]


def outline(ellipsoid: Ellipsoid, plane: Sequence[int] = (0, 1)) -> Array:
    """Return the x and y rows of the boundary of the set's shadow on two axes."""
    squares, axes = np.linalg.eigh(ellipsoid.shape[np.ix_(plane, plane)])
    angles = np.linspace(0.0, 2.0 * np.pi, 100)
    circle = np.array((np.cos(angles), np.sin(angles)))
    points: Array = (axes * np.sqrt(np.abs(squares))) @ circle + ellipsoid.center[list(plane), None]
    return points


def label_map(axes: Any, title: str, plane: Sequence[int] = (0, 1)) -> None:
    axes.set(
        title=title, xlabel=f"{_AXIS_NAMES[plane[0]]} (m)", ylabel=f"{_AXIS_NAMES[plane[1]]} (m)"
    )
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.25)


def plot_run(recording: Recording, path: Path, title: str, paper: Recording | None = None) -> None:
    """Draw the last step: the robots, their rays, their 95% ellipses and the targets.

    `paper` is the paper's method on the same bearings, which gets a close-up of its own.
    """
    figure, panels = _run_figure(recording, paper)
    _draw_step(panels, recording, len(recording.world.times) - 1, title, paper)
    figure.savefig(path, dpi=100)


def animate_run(
    recording: Recording, path: Path, title: str, paper: Recording | None = None
) -> None:
    """Write a GIF of the whole run, small enough for a web page."""
    figure, panels = _run_figure(recording, paper)
    figure.set_dpi(72)

    def picture(step: int) -> Image.Image:
        for panel in panels:
            panel.clear()
        _draw_step(panels, recording, step, title, paper)
        figure.canvas.draw()
        # Laying out each frame anew would make the axes jitter.
        for panel in figure.axes:
            panel.set_position(panel.get_position(original=True))
        return picture_of(figure)

    times = recording.world.times
    frames = min(_MOST_FRAMES, 2 + int(times[-1] / _FRAME_TIME))
    steps = np.unique(np.linspace(0, len(times) - 1, frames).astype(int))
    write_gif(map(picture, steps.tolist()), path, _FRAME_TIME)


def picture_of(figure: Any) -> Image.Image:
    return Image.fromarray(np.array(figure.canvas.buffer_rgba())).convert("RGB")


def write_gif(pictures: Iterable[Image.Image], path: Path, seconds: float) -> None:
    """Show each picture for so many seconds. With one palette, only what changes is stored."""
    frames = list(pictures)
    samples = np.vstack([np.array(frame) for frame in frames[:: 1 + len(frames) // 8]])
    palette = Image.fromarray(samples).quantize(_GIF_COLOURS, _FAST_OCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=0) for frame in frames)  # type: ignore[arg-type]
    duration = round(1000 * seconds)
    first.save(
        path, "GIF", save_all=True, append_images=rest, duration=duration, loop=0, optimize=True
    )


def literal(name: str) -> str:
    return name.replace("$", r"\$")


def add_legend(axes: Any, beside: bool = False) -> None:
    handles, labels = axes.get_legend_handles_labels()
    axes.legend(
        handles[-_MOST_IN_LEGEND:],
        labels[-_MOST_IN_LEGEND:],
        loc="upper left",
        bbox_to_anchor=(1.0, 1.0) if beside else None,
        fontsize=8,
    )


def _run_figure(recording: Recording, paper: Recording | None) -> tuple[Figure, Any]:
    columns = recording.world.scenario.settings.dimension + (paper is not None)
    return new_figure(5.0 * columns, 4.8, columns)


def _draw_step(
    panels: Any, recording: Recording, step: int, title: str, paper: Recording | None
) -> None:
    world, settings = recording.world, recording.world.scenario.settings
    everything = np.vstack([*world.positions.values(), *world.targets.values()])
    middle = 0.5 * (everything.min(axis=0) + everything.max(axis=0))
    reach = 0.62 * max(float(np.ptp(everything, axis=0).max()), 1.0)
    for axes, plane in zip(panels, ([0, 1], [0, 2])[: settings.dimension - 1], strict=False):
        _draw_plane(axes, recording, step, plane)
        label_map(axes, "From the side", plane)
        _frame(axes, middle[plane], reach)
    panels[0].set_title(f"{literal(title)}, t = {world.times[step]:.1f} s")
    add_legend(panels[0])

    closeups = {"Close up: 95% ellipses": recording}
    if paper:
        closeups["The paper's method, on the same bearings"] = paper
    near = max(map(_closeup_reach, closeups.values())) or reach
    for axes, (name, shown) in zip(panels[-len(closeups) :], closeups.items(), strict=True):
        _draw_plane(axes, shown, step, [0, 1])
        label_map(axes, name)
        _frame(axes, world.targets[settings.primary_target][step], near)


def _closeup_reach(recording: Recording) -> float:
    """Return one scale for the whole run, which holds the ellipses of its second half."""
    world = recording.world
    target, last = world.scenario.settings.primary_target, len(world.times) - 1
    sizes = [
        np.linalg.norm(held.center - world.targets[target][step]) + held.ellipsoid().semi_axes[0]
        for step in (last // 2, 3 * last // 4, last)
        for robot in world.positions
        if (held := recording.at(robot, target, step))
    ]
    return 1.3 * float(max(sizes, default=0.0))


def _frame(axes: Any, middle: Array, reach: float) -> None:
    axes.set_aspect("equal", adjustable="box")
    axes.set(
        xlim=(middle[0] - reach, middle[0] + reach), ylim=(middle[1] - reach, middle[1] + reach)
    )


def _draw_plane(axes: Any, recording: Recording, step: int, plane: list[int]) -> None:
    world = recording.world
    for index, (robot, path) in enumerate(world.positions.items()):
        colour = robot_colour(robot)
        # Robots that agree have the same ellipse, so the earlier ones are drawn wider.
        width = 1.2 + 3.0 * (1.0 - (index + 1) / len(world.positions))
        axes.plot(*path[: step + 1, plane].T, color=colour, lw=0.8, ls=":")
        axes.plot(*path[step, plane], "s", color=colour, label=robot)
        for target in world.targets:
            if estimate := recording.at(robot, target, step):
                axes.plot(*outline(estimate.ellipsoid(), plane), color=colour, lw=width)
                axes.plot(*estimate.center[plane], ".", color=colour)
    for recent in range(max(step - 4, 0), step + 1):
        for robot, target, position, azimuth, elevation in world.rays[recent]:
            length = 1.3 * np.linalg.norm(world.targets[target][recent] - position)
            ray = np.array(unit_vector(azimuth, elevation))[: len(position)]
            ends = np.array((position, position + length * ray))[:, plane]
            axes.plot(*ends.T, color=robot_colour(robot), lw=0.7, alpha=0.35)
    for index, path in enumerate(world.targets.values()):
        axes.plot(*path[: step + 1, plane].T, "k:", lw=0.8)
        axes.plot(*path[step, plane], "k*", ms=9, label=None if index else "true target")
