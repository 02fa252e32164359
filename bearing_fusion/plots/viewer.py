"""Writes a run as a recording for the Rerun viewer. docs/viewer.md says what it shows."""

import os
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..estimation.estimate import Estimate
from ..sensing.poses.mounts import OPTICAL, spatial
from ..sensing.poses.pose import multiply
from ..sensing.ray import Outline
from ..sets.matrices import Array
from ..settings.schema import InputError
from .colours import Colour, robot_colour
from .film import CORRECTED, Film, Shot, on_image

_MOST_MOMENTS = 5000
_MOST_CAMERAS = 6
# Boxes are kept as angles, so each camera is drawn as a pinhole with this focal length.
_FOCAL = 500.0  # pixels
# Rerun holds places as 32-bit numbers, which beyond this are coarser than a millimetre.
_FAR = 1e4  # m
_GREY = (0.85, 0.85, 0.85)
_CURVES = {
    "turn": ("Turn (°)", CORRECTED[:3]),
    "shift": ("Shift (cm)", CORRECTED[3:6]),
    "delay": ("Delay (ms)", CORRECTED[6:]),
}


def viewer_library() -> Any:
    """Return rerun, or raise InputError. Call it before a long run that needs it."""
    try:
        import rerun.blueprint
    except ImportError:
        raise InputError("the viewer needs Rerun: pip install 'rerun-sdk==0.47.*'") from None
    return rerun


def write_recording(film: Film, path: Path, remarks: Iterable[str] = ()) -> None:
    """`remarks` are warnings about the whole run. Those with no time stand at its start."""
    _Recorder(film).write(path, remarks)


def open_viewer(path: Path) -> bool:
    """Start the viewer on a recording, and leave it running. Return False without a display."""
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        return False
    command = [sys.executable, "-m", "rerun", "--port", "auto", str(path)]
    subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    return True


class _Recorder:
    """Paths go to Rerun as lists of parts, so that no name from a log is read as a path."""

    def __init__(self, film: Film) -> None:
        self._rr = rr = viewer_library()
        # Few large chunks load faster than many small ones.
        chunks = rr.ChunkBatcherConfig(flush_tick=timedelta(minutes=1))
        self._film, self._stream = film, rr.RecordingStream("bearing_fusion", batcher_config=chunks)
        self._stream.set_log_time_enabled(False)
        self._middle = film.bounds.mean(axis=0)
        self._origin = np.where(np.abs(self._middle) > _FAR, self._middle.round(-3), 0.0)
        self._cameras = [key for key, shots in film.shots.items() if shots[0].field]

    def write(self, path: Path, remarks: Iterable[str]) -> None:
        film, rr, stream = self._film, self._rr, self._stream
        stream.save(path, default_blueprint=self._layout())
        stream.log(["world"], rr.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)
        for (robot, sensor), shots in film.shots.items():
            for shot in shots[:: 1 + len(shots) // _MOST_MOMENTS]:
                self._shot(robot, sensor, shot)
        rate = max(settings.publish_rate for settings in film.fleet.values())
        count = min(2 + int(rate * (film.span[1] - film.span[0])), _MOST_MOMENTS)
        times = np.linspace(*film.span, count).tolist()
        for robot in film.fleet:
            for time, held in zip(times, film.held(robot, times), strict=True):
                self._tracks(time, robot, held)
        for time in times if film.truth else ():
            places = self._placed(list(film.true_places(time).values()))
            self._log(time, ["world", "truth"], rr.Points3D(places, colors=_GREY, radii=-4.0))
        self._warnings(remarks)
        self._corrections()
        stream.disconnect()

    def _log(self, time: float, path: list[str], *things: Any) -> None:
        self._stream.set_time("time", duration=time - self._film.span[0])
        self._stream.log(path, *things)

    def _placed(self, points: Sequence[Sequence[float]]) -> Array:
        return np.asarray(np.reshape([spatial(tuple(p)) for p in points], (-1, 3)) - self._origin)

    def _shot(self, robot: str, sensor: str, shot: Shot) -> None:
        film, rr, colour = self._film, self._rr, _bytes(robot_colour(robot))
        path, (place,) = _sensor_path(robot, sensor), self._placed([shot.position])
        body = rr.Points3D([place], colors=[colour], radii=-6.0, labels=[robot])
        self._log(shot.time, [*path, "place"], body)
        reach = min(film.size, film.fleet[robot].sensor_max_range)
        ways = shot.rays(reach)
        rays = rr.LineStrips3D([(place, place + way) for way in ways], colors=[colour], radii=-0.4)
        self._log(shot.time, [*path, "rays"], rays)
        if shot.field and shot.rotation:
            self._camera(path, shot, shot.field, colour)

    def _camera(self, path: list[str], shot: Shot, view: Outline, colour: list[int]) -> None:
        film, rr, (place,) = self._film, self._rr, self._placed([shot.position])
        field = _FOCAL * np.array(on_image(view))
        turn = rr.Quaternion(xyzw=multiply(shot.rotation, OPTICAL))
        self._log(shot.time, [*path, "camera"], rr.Transform3D(translation=place, quaternion=turn))
        lens = rr.Pinhole(
            resolution=field[2:] - field[:2],
            focal_length=_FOCAL,
            principal_point=-field[:2],
            image_plane_distance=0.07 * film.size,
            color=colour,
        )
        self._log(shot.time, [*path, "camera", "image"], lens)
        border = rr.Boxes2D(
            mins=[(0.0, 0.0)], sizes=[field[2:] - field[:2]], colors=[colour], radii=-0.5
        )
        self._log(shot.time, [*path, "camera", "image", "border"], border)
        rows = [row for row in shot.rows if row.box]
        corners = _FOCAL * np.reshape([on_image(row.box) for row in rows if row.box], (-1, 2, 2))
        boxes = rr.Boxes2D(
            mins=corners[:, 0] - field[:2],
            sizes=corners[:, 1] - corners[:, 0],
            colors=[colour],
            labels=[f"{row.class_id} {row.score:.2f}" for row in rows],
            show_labels=False,
        )
        self._log(shot.time, [*path, "camera", "image", "boxes"], boxes)

    def _tracks(self, time: float, robot: str, held: Mapping[str, Sequence[Estimate]]) -> None:
        rr, path = self._rr, ["world", "tracks", robot]
        if not held:
            for part in ("ellipses", "trails"):
                self._log(time, [*path, part], rr.Clear())
            return
        colours = [_bytes(self._film.colours[name]) for name in held]
        trails = [self._placed([e.state[: e.dimension] for e in each]) for each in held.values()]
        shapes = np.zeros((len(held), 3, 3))
        for shape, trail in zip(shapes, held.values(), strict=True):
            size = trail[-1].dimension
            shape[:size, :size] = trail[-1].ellipsoid().shape
        squares, axes = np.linalg.eigh(shapes)
        axes *= np.sign(np.linalg.det(axes))[:, None, None]
        ellipsoids = rr.Ellipsoids3D(
            half_sizes=np.sqrt(np.maximum(squares, 1e-8)),
            centers=[trail[-1] for trail in trails],
            quaternions=Rotation.from_matrix(axes).as_quat(),
            colors=colours,
            fill_mode="MajorWireframe",
            labels=list(held),
            # Robots that agree would write each name several times.
            show_labels=robot == next(iter(self._film.fleet)),
        )
        self._log(time, [*path, "ellipses"], ellipsoids)
        self._log(time, [*path, "trails"], rr.LineStrips3D(trails, colors=colours, radii=-1.5))

    def _warnings(self, remarks: Iterable[str]) -> None:
        """Show each warning when it comes on, and not for as long as it lasts."""
        film, rr = self._film, self._rr
        timed = tuple({text for *_, text in film.warnings})
        for text in (text for text in remarks if not text.startswith(timed)):
            self._log(film.span[0], ["warnings"], rr.TextLog(text, level="WARN"))
        if self._origin.any():
            text = f"places are counted from {self._origin.tolist()} in the world frame"
            self._log(film.span[0], ["warnings"], rr.TextLog(text, level="INFO"))
        last: dict[tuple[str, str], float] = {}
        for time, robot, text in film.warnings:
            key = robot, text.partition(":")[0]
            if time > last.get(key, -np.inf) + 2.0:
                self._log(time, ["warnings", robot], rr.TextLog(text, level="WARN"))
            last[key] = time

    def _corrections(self) -> None:
        rr, known = self._rr, set()
        for time, robot, sensor, values in self._film.corrections:
            for kind, (_, names) in _CURVES.items():
                path = [kind, robot, sensor or "sensor"]
                if (kind, robot, sensor) not in known:
                    known.add((kind, robot, sensor))
                    shades = (1.0, 0.7, 0.45)[: len(names)]
                    style = rr.SeriesLines(
                        colors=[_bytes(robot_colour(robot), shade) for shade in shades],
                        names=[f"{robot} {name}" for name in names],
                    )
                    self._stream.log(path, style, static=True)
                self._log(time, path, rr.Scalars([values[name] for name in names]))

    def _layout(self) -> Any:
        rr, film = self._rr, self._film
        views, middle = rr.blueprint, self._middle - self._origin
        eye = views.EyeControls3D(
            position=middle + film.size * np.array((0.0, -0.75, 0.55)),
            look_target=middle - film.size * np.array((0.0, 0.1, 0.0)),
            eye_up=(0.0, 0.0, 1.0),
        )
        scene = views.Spatial3DView(origin="world", name="World", eye_controls=eye)
        images = [
            views.Spatial2DView(
                origin=rr.new_entity_path([*_sensor_path(*key), "camera", "image"]), name=key[0]
            )
            for key in self._cameras[:_MOST_CAMERAS]
        ]
        top = views.Horizontal(scene, views.Vertical(*images), column_shares=(4, 1))
        plain = views.PlotLegend(visible=False)
        fields = views.TextLogColumns(text_log_columns=["EntityPath", "Body"])
        curves = [
            views.TimeSeriesView(origin=kind, name=name, plot_legend=plain)
            for kind, (name, _) in _CURVES.items()
            if film.corrections
        ]
        below = views.Horizontal(
            *curves, views.TextLogView(origin="warnings", name="Warnings", columns=fields)
        )
        return views.Blueprint(
            views.Vertical(top if images else scene, below, row_shares=(3, 1)),
            views.TimePanel(state="collapsed", timeline="time"),
            views.BlueprintPanel(state="collapsed"),
            views.SelectionPanel(state="collapsed"),
        )


def _sensor_path(robot: str, sensor: str) -> list[str]:
    return ["world", "robots", robot, sensor or "sensor"]


def _bytes(colour: Colour, brightness: float = 1.0) -> list[int]:
    return [round(255 * brightness * value) for value in colour]
