"""A robot's cameras: pairs each frame of boxes with its calibration, and makes a view of it.

Messages are read by their fields alone, so that the node and replay share this code. A *channel*
is the namespace of one pair of `detections` and `camera_info` topics.
"""

from typing import Any, NamedTuple

import numpy as np

from ...outcome import Outcome, Reason, Refusal
from ...settings.settings import Settings
from ..cautions import Cautions
from ..poses.pose import Pose
from ..selection import Selection
from ..views import Bearing, View, checked_score
from .box_extent import BoxExtent
from .boxes import Box, box_bearings, detector_image
from .lens import Lens
from .stereo import side_of, stereo_offset

_MOST_CAMERAS = 64
# For a camera whose messages name no frame, on a robot without tf.
_UNNAMED = "camera"
# Of the image's size. A calibration for an image half as large is off by a quarter.
_OFF_CENTRE = 0.2
_LONGEST_BASELINE = 5.0  # m


class Picture(NamedTuple):
    """The boxes of one image. `frame` may be empty. `point_frame` is that of their points."""

    nanoseconds: int
    frame: str
    boxes: tuple[Box, ...]
    point_frame: str = ""


class _Calibration(NamedTuple):
    """`lens` is a refusal if it cannot be used. `doubt` is the angle from raw to rectified.

    `misfit` says why it seems to be for another image, if it does.
    """

    values: tuple[Any, ...]
    lens: Lens | Outcome
    doubt: float
    extent: BoxExtent
    misfit: str = ""


class Cameras:
    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._channels: dict[str, dict[str, _Calibration]] = {}
        self._on_default_mount = ""
        self.cautions = Cautions()

    @property
    def _settings(self) -> Settings:
        return self._selection.settings

    def add_info(self, info: Any, channel: str = "") -> None:
        """Take a CameraInfo. It holds until the next, and a fault in it refuses the boxes."""
        known = self._channels.setdefault(channel, {})
        frame, values = info.header.frame_id.lstrip("/"), _values_of(info)
        if frame in known and known[frame].values == values:
            return
        if frame not in known and len(known) >= _MOST_CAMERAS:
            del known[next(iter(known))]
        image = self._settings.camera_image
        try:
            lens = Lens(info, image == "rectified")
            known[frame] = _Calibration(
                values,
                lens,
                _doubt(info, lens) if image == "auto" else 0,
                BoxExtent(),
                _misfit(info),
            )
        except Refusal as refusal:
            known[frame] = _Calibration(values, refusal.outcome, 0.0, BoxExtent())

    def view(
        self, picture: Picture, now: float, channel: str = "", last_try: bool = True
    ) -> View | None:
        """Return None while its camera_info may still come. On the last try, raise Refusal."""
        found = self._calibration(picture.frame, channel, last_try)
        if found is None:
            return None
        named, (_, lens, doubt, extent, misfit) = found
        if isinstance(lens, Outcome):
            raise Refusal(lens.reason, lens.detail)
        frame = self._frame(picture.frame or named, channel)
        if misfit:
            self.cautions.note(f"calibration for another image: in '{frame[:80]}', {misfit}", now)
        if doubt > self._settings.sensor_bearing_std:
            self.cautions.note(
                f"raw or rectified: the two images of '{frame[:80]}' differ by {doubt:.2g} rad, "
                "and raw is assumed; set camera.image to the one that the detector is given",
                now,
            )
        boxes, targets, faults = [], [], []
        for box in picture.boxes:
            try:
                if self._selection.wants(box.class_id, checked_score(box.score), now):
                    targets.append(self._selection.name(box.class_id, box.id))
                    boxes.append(box)
            except Refusal as refusal:
                faults.append(refusal.outcome)
        results = box_bearings(boxes, targets, lens, self._settings)
        faults += [result for result in results if isinstance(result, Outcome)]
        bearings = tuple(result for result in results if isinstance(result, Bearing))
        extent.add(
            box for box, result in zip(boxes, results, strict=True) if isinstance(result, Bearing)
        )
        if not self._settings.detections_image_size and extent.falls_short_of(lens.size[0]):
            self.cautions.note(
                f"smaller image: the boxes of '{frame[:80]}' are clipped at column "
                f"{extent.edge:.0f} of {lens.size[0]:g}; set detections.image_size to the size "
                "that they are in",
                now,
            )
        field = detector_image(lens, self._settings).field
        offset = self._offset(lens, frame, named, now) if lens.baseline.any() else None
        stamp, point_frame = picture.nanoseconds, picture.point_frame
        return View(stamp, frame, bearings, tuple(faults), True, field, point_frame, offset)

    def _offset(self, lens: Lens, frame: str, named: str, now: float) -> Pose | None:
        """Drivers state a baseline whether or not they give the right camera a frame of its own."""
        if side_of(frame) == "right":
            return None
        if (length := np.abs(lens.baseline).max()) > _LONGEST_BASELINE:
            self.cautions.note(
                f"stereo baseline: camera_info's p gives '{frame[:80]}' one of {length:.3g} m, "
                "which is not used; is it in millimetres?",
                now,
            )
            return None
        for known in self._channels.values() if frame == named else ():
            left = known[named].lens if named in known else None
            if isinstance(left, Lens) and not left.baseline.any():
                return stereo_offset(lens, left.rectification)
        if not side_of(frame):
            if self._settings.camera_frame:
                return None
            self.cautions.note(
                f"stereo baseline: camera_info's p puts the camera {lens.baseline[0]:.3g} m to the "
                f"right of '{frame[:80]}', and that is used; set camera.frame to the camera's own "
                "frame to end this",
                now,
            )
        return stereo_offset(lens, None)

    def _calibration(
        self, frame: str, channel: str, last_try: bool
    ) -> tuple[str, _Calibration] | None:
        known = self._channels.get(channel, {})
        if frame in known and (frame or len(known) == 1):
            return frame, known[frame]
        if len(known) == 1 and (not frame or "" in known or self._settings.camera_frame):
            return next(iter(known.items()))
        frames = ", ".join(f"'{name[:80]}'" for name in list(known)[:5])
        if known and not frame:
            raise Refusal(
                Reason.WRONG_FRAME,
                f"the detections name no frame, and camera_info has {frames}; give each camera "
                "its own topics with camera.namespaces",
            )
        if not last_try:
            return None
        if not known:
            topic = f"{channel}/camera_info" if channel else "camera_info"
            raise Refusal(Reason.NO_CALIBRATION, f"nothing has come on '{topic}'")
        raise Refusal(
            Reason.NO_CALIBRATION,
            f"the detections are in '{frame[:80]}', but camera_info is for {frames}; if that is "
            "one camera, set camera.frame",
        )

    def _frame(self, named: str, channel: str) -> str:
        settings = self._settings
        frame, with_tf = settings.camera_frame or named, settings.pose_source == "tf"
        if not frame and with_tf:
            cause = "neither the detections nor camera_info name a frame; set camera.frame"
            raise Refusal(Reason.WRONG_FRAME, cause)
        frame = frame or channel or _UNNAMED
        if frame == settings.world_frame:
            cause = f"the detections are in '{frame}', which is no camera's frame; set camera.frame"
            raise Refusal(Reason.WRONG_FRAME, cause)
        if not with_tf and frame not in settings.sensor_frames:
            self._on_default_mount = self._on_default_mount or frame
            if frame != self._on_default_mount:
                raise Refusal(
                    Reason.WRONG_FRAME,
                    f"the cameras '{self._on_default_mount[:80]}' and '{frame[:80]}' cannot share "
                    "one mount; list them in sensor.frames and sensor.mounts",
                )
        return frame


def _values_of(info: Any) -> tuple[Any, ...]:
    roi = info.roi
    window = (roi.x_offset, roi.y_offset, roi.width, roi.height, info.binning_x, info.binning_y)
    matrices = (*info.k, *info.r, *info.p, *info.d)
    return (info.width, info.height, info.distortion_model, *window, *matrices)


def _misfit(info: Any) -> str:
    """A lens's axis meets the sensor near its middle, whatever the binning and the region."""
    matrix = info.k if info.k[0] else np.reshape(info.p, (3, 4))[:, :3].ravel()
    u, v = matrix[2], matrix[5]
    if not (info.width and info.height):
        return ""
    if max(abs(u / info.width - 0.5), abs(v / info.height - 0.5)) <= _OFF_CENTRE:
        return ""
    return (
        f"the principal point ({u:g}, {v:g}) of camera_info is far from the middle of its "
        f"{info.width} x {info.height} image; k, p, width and height must all be those of the "
        "full image, before any binning or scaling, and a crop belongs in roi"
    )


def _doubt(info: Any, raw: Lens) -> float:
    """Return the most that a pixel's direction would change if the image were rectified."""
    try:
        rectified = Lens(info, True)
    except Refusal:
        return 0.0
    pixels = raw.size * [(u, v) for u in (0.1, 0.5, 0.9) for v in (0.1, 0.5, 0.9)]
    gaps = np.linalg.norm(raw.directions(pixels) - rectified.directions(pixels), axis=1)
    return float(np.nan_to_num(gaps).max())
