"""From a pixel of a camera's image to a direction in its optical frame.

A `CameraInfo` is read by its fields alone. Only a raw image from a lens that distorts needs OpenCV.
"""

from typing import Any

import numpy as np

from ...outcome import Reason, Refusal
from ...sets.matrices import Array, Vector

_FISHEYES = ("equidistant", "fisheye")
_POLYNOMIALS = ("plumb_bob", "rational_polynomial")
_PINHOLES = ("", "none", "pinhole")
# How many coefficients OpenCV's polynomial model can have.
_LENGTHS = (4, 5, 8, 12, 14)
_WORST_ROUND_TRIP = 0.1  # pixels


class Lens:
    """`size` is that of the published image, after the region of interest and the binning.

    `image` is as in an Outline. `rectification` is `r`, and `baseline` is where `p` puts the camera
    in the rectified frame of a stereo pair's first camera (m).

    Raises Refusal for a calibration that cannot be used.
    """

    def __init__(self, info: Any, rectified: bool) -> None:
        self._binning = np.array((info.binning_x or 1, info.binning_y or 1), dtype=float)
        self._corner = np.array((info.roi.x_offset, info.roi.y_offset), dtype=float)
        window = (info.roi.width or info.width, info.roi.height or info.height)
        self.size: Array = np.array(window) / self._binning
        self._distortion, self._fisheye, self._rectified = np.zeros(0), False, rectified
        projection = np.reshape(info.p, (3, 4))
        self.baseline = _baseline(projection)
        self.rectification: Array = np.eye(3)
        turn = np.reshape(info.r, (3, 3))
        if np.allclose(turn @ turn.T, np.eye(3), atol=1e-2) and np.linalg.det(turn) > 0.0:
            self.rectification = turn
        elif rectified and turn.any():
            raise _unusable("camera_info's r is not a rotation")
        if rectified:
            self._matrix = _checked_matrix(projection[:, :3], "p")
        else:
            self._matrix = _checked_matrix(np.reshape(info.k, (3, 3)), "k")
            self._fisheye = info.distortion_model.lower() in _FISHEYES
            self._distortion = _checked_distortion(info.distortion_model, np.array(info.d))
        if not self.size.all():
            raise _unusable("camera_info has no width and height")
        if len(self._distortion):
            _opencv()
        focal, centre = self._matrix.diagonal()[:2], self._matrix[:2, 2] - self._corner
        pixels = np.concatenate((self.size, focal / self._binning, centre / self._binning))
        self.image: Vector = tuple(pixels.tolist())

    def directions(self, pixels: Array) -> Array:
        """Return a unit row for each (u, v), and NaN where the lens's model cannot be inverted."""
        on_sensor = pixels * self._binning + self._corner
        rays = np.linalg.solve(self._matrix, _homogeneous(on_sensor).T).T
        if len(self._distortion) and len(rays):
            rays = self._undistorted(np.ascontiguousarray(rays[:, :2]))
        # `r` turns the camera's frame into the rectified one, and rows times it undo that.
        if self._rectified:
            rays = rays @ self.rectification
        unit: Array = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        return unit

    def _undistorted(self, bent: Array) -> Array:
        cv2, plain, still = _opencv(), np.eye(3), np.zeros(3)
        if self._fisheye:
            straight = cv2.fisheye.undistortPoints(bent[:, None], plain, self._distortion)
            again = cv2.fisheye.distortPoints(straight, plain, self._distortion)
        else:
            # The default of five passes leaves pixels of error in a wide lens's corners.
            passes = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 200, 1e-9)
            # OpenCV 5 has merged the two functions.
            undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
            straight = undistort(
                bent[:, None], plain, self._distortion, R=plain, P=plain, criteria=passes
            )
            points = _homogeneous(straight.reshape(-1, 2))
            again = cv2.projectPoints(points, still, still, plain, self._distortion)[0]
        # OpenCV returns a wrong answer in silence where it does not converge.
        miss = np.linalg.norm(again.reshape(-1, 2) - bent, axis=1) * self._matrix[0, 0]
        rays = _homogeneous(straight.reshape(-1, 2))
        rays[~(miss <= _WORST_ROUND_TRIP)] = np.nan
        return rays


def _homogeneous(points: Array) -> Array:
    return np.column_stack((points, np.ones(len(points))))


def _baseline(projection: Array) -> Array:
    """The last column of `p` is minus the focal length times the camera's place."""
    focal = projection.diagonal()[:2]
    if not (np.isfinite(projection).all() and (focal > 0.0).all()):
        return np.zeros(3)
    return np.append(-projection[:2, 3] / focal, 0.0)


def _unusable(cause: str) -> Refusal:
    return Refusal(Reason.NO_CALIBRATION, cause)


def _opencv() -> Any:
    try:
        import cv2
    except ImportError:
        raise _unusable(
            "a raw image from this lens needs OpenCV: install python3-opencv, or the extra "
            "bearing_fusion[cameras], or detect in the rectified image and set camera.image"
        ) from None
    return cv2


def _checked_matrix(matrix: Array, name: str) -> Array:
    if matrix[0, 0] == 0.0:
        raise _unusable(f"the camera is uncalibrated: camera_info's {name} is zero")
    if not (np.isfinite(matrix).all() and matrix[0, 0] > 0.0 and matrix[1, 1] > 0.0):
        raise _unusable(f"camera_info's {name} needs finite values and positive focal lengths")
    if matrix[0, 0] <= 1.0:
        raise _unusable(f"the camera is uncalibrated: the focal length in {name} is not in pixels")
    return np.vstack((np.triu(matrix)[:2], (0.0, 0.0, 1.0)))


def _checked_distortion(model: str, values: Array) -> Array:
    """Return the coefficients as OpenCV takes them, or none for a plain pinhole."""
    if not np.isfinite(values).all():
        raise _unusable("camera_info's d is not finite")
    values, name = np.trim_zeros(values, "b"), model.lower()
    if name in _PINHOLES + _POLYNOMIALS and not len(values):
        return np.zeros(0)
    if name not in _FISHEYES + _POLYNOMIALS:
        known = ", ".join((*_POLYNOMIALS, _FISHEYES[0]))
        raise _unusable(f"the distortion model '{model[:80]}' is not one of {known}")
    fitting = [n for n in ((4,) if name in _FISHEYES else _LENGTHS) if n >= len(values)]
    if not fitting:
        raise _unusable(f"camera_info's d has {len(values)} values, too many for {model}")
    return np.concatenate((values, np.zeros(fitting[0] - len(values))))
