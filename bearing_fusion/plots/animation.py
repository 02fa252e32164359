"""A moving map of one robot's tracks, beside the boxes that the fleet's cameras give."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from math import atan2, degrees
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle, Wedge

from ..estimation.estimate import Estimate
from ..sensing.poses.pose import rotate
from .colours import robot_colour
from .film import Film, Shot, on_image
from .labels import freeze_layout, shortened
from .maps import label_map, literal, outline, picture_of, write_gif

_MOST_FRAMES, _FRAME_TIME = 150, 0.1  # s
_MOST_CAMERAS, _MOST_LABELS = 4, 30
_TRUE = {"ls": "", "marker": "+", "color": "k", "ms": 6, "zorder": 5}


def draw_film(film: Film, path: Path, title: str) -> None:
    """Write a GIF, or in any other format its last picture. A long run is shown faster."""
    start, end = film.span
    if path.suffix.lower() != ".gif":
        stage = _Stage(film, title, 110)
        stage.draw(end, next(film.held(stage.robot, [end])))
        stage.figure.savefig(path, dpi=stage.figure.dpi)
        return
    count = min(_MOST_FRAMES, 2 + int((end - start) / _FRAME_TIME))
    times = np.linspace(start, end, count).tolist()
    write_gif(_Stage(film, title, 80).pictures(times), path, _FRAME_TIME)


class _Stage:
    def __init__(self, film: Film, title: str, dpi: int) -> None:
        self._film = film
        self.robot = max(film.fleet, key=lambda name: any(e[0] == name for e in film.estimates))
        cameras = [key for key, shots in film.shots.items() if shots[0].field][:_MOST_CAMERAS]
        self.figure = Figure((9.0 if cameras else 6.8, 6.8), dpi, constrained_layout=True)
        FigureCanvasAgg(self.figure)
        ratios = (2.7, 1.0) if cameras else (1.0,)
        grid = self.figure.add_gridspec(len(cameras) or 1, len(ratios), width_ratios=ratios)
        self._map: Any = self.figure.add_subplot(grid[:, 0])
        self._map.update_datalim(film.bounds[:, :2])
        self._map.margins(0.06)
        self._map.autoscale_view()
        label_map(self._map, literal(f"{title}: the tracks of {self.robot}"))
        self._add_legend()
        self._images = {
            key: self._image(self.figure.add_subplot(grid[row, 1]), key)
            for row, key in enumerate(cameras)
        }
        freeze_layout(self.figure)
        self._map.set_aspect("auto")

    def pictures(self, times: Sequence[float]) -> Iterator[Any]:
        """Only what moves is drawn anew, which is several times faster."""
        canvas: Any = self.figure.canvas
        canvas.draw()
        empty = canvas.copy_from_bbox(self.figure.bbox)
        for time, held in zip(times, self._film.held(self.robot, times), strict=True):
            canvas.restore_region(empty)
            for artist in sorted(self.draw(time, held), key=attrgetter("zorder")):
                self.figure.draw_artist(artist)
                artist.remove()
            yield picture_of(self.figure)

    def draw(self, time: float, held: Mapping[str, Sequence[Estimate]]) -> list[Any]:
        film, axes = self._film, self._map
        clock = f"{time - film.span[0]:.1f} s"
        artists = [axes.text(0.99, 0.01, clock, ha="right", va="bottom", transform=axes.transAxes)]
        for key, shots in film.shots.items():
            if index := bisect_right(shots, time, key=attrgetter("time")):
                artists += self._sensor(key, shots[index - 1], time)
        for name, trail in held.items():
            colour, last = film.colours[name], trail[-1]
            artists += axes.plot(*np.array([e.state[:2] for e in trail]).T, color=colour, lw=1.5)
            artists += axes.fill(*outline(last.ellipsoid()), fc=(*colour, 0.3), ec=colour, lw=1.5)
            if len(held) <= _MOST_LABELS:
                text = literal(shortened(name))
                artists.append(
                    axes.annotate(text, last.state[:2], (9, 7), textcoords="offset points")
                )
                artists[-1].set(color="0.15", fontsize=8, zorder=6)
        if true := list(film.true_places(time).values()):
            artists += axes.plot(*np.array(true).T[:2], **_TRUE)
        return artists

    def _sensor(self, key: tuple[str, str], shot: Shot, time: float) -> Iterator[Any]:
        axes, colour, place = self._map, robot_colour(key[0]), (shot.position[0], shot.position[1])
        yield from axes.plot(*place, "s", color=colour, mec="k", ms=8, zorder=4)
        if time - shot.time > 1.0:
            return
        if shot.field and shot.rotation:
            x, y, _ = rotate(shot.rotation, (1.0, 0.0, 0.0))
            sides = (degrees(atan2(y, x) + side) for side in (shot.field.right, shot.field.left))
            reach = min(0.25 * self._film.size, self._film.fleet[key[0]].sensor_max_range)
            yield axes.add_artist(
                Wedge(place, reach, *sides, fc=(*colour, 0.18), aa=False, zorder=0.5)
            )
        reach = min(1.5 * self._film.size, self._film.fleet[key[0]].sensor_max_range)
        ways = shot.rays(reach)
        rays = LineCollection(
            [np.array((place, place + way[:2])) for way in ways], colors=[(*colour, 0.4)]
        )
        rays.set(linewidth=0.7, zorder=0.6, antialiased=False)
        yield axes.add_collection(rays, autolim=False)
        for row in shot.rows:
            if row.box and key in self._images:
                left, top, right, bottom = on_image(row.box)
                box = Rectangle((left, top), right - left, bottom - top, ec=colour, lw=1.5)
                box.set_facecolor((*colour, 0.18))
                yield self._images[key].add_artist(box)

    def _image(self, axes: Any, key: tuple[str, str]) -> Any:
        if field := self._film.shots[key][0].field:
            left, top, right, bottom = on_image(field)
            axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect="equal")
        several = sum(robot == key[0] for robot, _ in self._film.shots) > 1
        axes.set_title(literal(f"Boxes of {shortened(key[several])}"), fontsize=9)
        return axes

    def _add_legend(self) -> None:
        axes = self._map
        for robot in list(self._film.fleet)[:8]:
            axes.plot([], [], "s", color=robot_colour(robot), mec="k", label=literal(robot))
        axes.plot([], [], "o", mfc="0.8", mec="0.3", ms=9, label="95% ellipse")
        if self._film.truth:
            axes.plot([], [], label="truth", **_TRUE)
        style = {"ncol": 6, "fontsize": 8, "frameon": False, "columnspacing": 1.0}
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), **style)
