"""The map of a replay."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..estimation.estimate import Estimate
from .animation import draw_film
from .colours import robot_colour
from .film import Film
from .labels import freeze_layout, place_labels
from .maps import add_legend, label_map, literal, new_figure, outline


def plot_replay(film: Film, last: Iterable[Estimate], path: Path, title: str) -> None:
    """Write a map, or for a GIF an animation."""
    if path.suffix.lower() == ".gif":
        draw_film(film, path, title)
    else:
        figure = draw_replay(film, last)
        figure.savefig(path, dpi=figure.dpi)


def draw_replay(film: Film, estimates: Iterable[Estimate]) -> Figure:
    """Draw where the robots measured from, the tracks of moving targets, and the last ellipses."""
    estimates, rows = list(estimates), film.log.rows
    tracks: dict[tuple[str, str], list[Sequence[float]]] = {}
    for each in film.estimates:
        if len(each.state) > each.dimension:
            tracks.setdefault((each.source_id, each.target_id), []).append(each.state)
    spatial = any(estimate.dimension == 3 for estimate in estimates)
    planes = [(0, 1), (0, 2)] if spatial else [(0, 1)]
    figure, panels = new_figure(7.5 * len(planes) + 1.0, 7.0, len(planes))
    figure.set_dpi(110)
    places: dict[str, list[Sequence[float]]] = {}
    for row in rows[:: 1 + len(rows) // 20_000]:
        places.setdefault(row.robot, []).append(row.position)
    for axes, plane in zip(panels, planes, strict=True):
        for robot, points in sorted(places.items()):
            distinct = np.unique(points, axis=0)
            style = (
                {"marker": "s", "ms": 7}
                if len(distinct) < 5
                else {"marker": ".", "ms": 2, "alpha": 0.25}
            )
            axes.plot(*distinct.T[list(plane)], ls="", color=robot_colour(robot), **style)
            axes.plot([], [], color=robot_colour(robot), label=literal(robot))
        for estimate in estimates:
            colour = robot_colour(estimate.source_id)
            axes.plot(*outline(estimate.ellipsoid(), plane), color=colour, lw=1.0)
        for (robot, target), track in tracks.items():
            by_geometry = film.fleet[robot].association_mode == "geometry"
            colour = film.colours[target] if by_geometry else robot_colour(robot)
            axes.plot(*np.array(track).T[list(plane)], color=colour, lw=0.6, zorder=3)
        for index, line in enumerate(film.truth.values()):
            axes.plot(
                *line.T[1:][list(plane)],
                "k+:",
                markevery=[-1],
                lw=0.8,
                label=None if index else "truth",
            )
        axes.margins(0.12)  # Room for labels.
        label_map(axes, "Sensor positions and last 95% ellipses", plane)
    add_legend(panels[-1], beside=True)
    centers = {literal(estimate.target_id): estimate.center for estimate in estimates}
    freeze_layout(figure)
    for axes, plane in zip(panels, planes, strict=True):
        place_labels(
            axes, {name: at[list(plane)] for name, at in centers.items() if len(at) > max(plane)}
        )
    return figure
