"""The boxes of one image, from the messages that carry them, which are read by their fields."""

from math import cos, isfinite, sin
from typing import Any

from ..views import likeliest, stamp_and_frame
from .boxes import Box
from .cameras import Picture


def picture_from_boxes(message: Any) -> Picture:
    """Read a BoxArray."""
    boxes = tuple(
        Box(b.u, b.v, b.width, b.height, b.class_id, b.score or 1.0, b.id, b.range, b.range_std)
        for b in message.boxes
    )
    return Picture(*stamp_and_frame(message), boxes)


def picture_of(message: Any) -> Picture:
    """Read a Detection2DArray."""
    boxes = []
    for item in message.detections:
        upright = _upright(item.bbox.center, item.bbox.size_x, item.bbox.size_y)
        boxes.append(Box(*upright, *likeliest(item)[:2], item.id))
    return Picture(*stamp_and_frame(message, *message.detections[:1]), tuple(boxes))


def picture_from_yolo(message: Any) -> Picture:
    """Read a DetectionArray of yolo_ros. Its 3D boxes all name one frame, seldom the camera's."""
    frame = next(filter(None, (item.bbox3d.frame_id for item in message.detections)), "")
    boxes = []
    for item in message.detections:
        upright = _upright(item.bbox.center, item.bbox.size.x, item.bbox.size.y)
        box = Box(*upright, item.class_name or str(item.class_id), item.score, item.id)
        if frame and item.bbox3d.frame_id == frame:
            centre = item.bbox3d.center.position
            box = box._replace(point=(centre.x, centre.y, centre.z))
        boxes.append(box)
    return Picture(*stamp_and_frame(message), tuple(boxes), frame.lstrip("/"))


def _upright(centre: Any, width: float, height: float) -> tuple[float, float, float, float]:
    """Return the upright box around one that may be turned."""
    if centre.theta and isfinite(centre.theta):
        along, across = abs(cos(centre.theta)), abs(sin(centre.theta))
        width, height = along * width + across * height, across * width + along * height
    return centre.position.x, centre.position.y, width, height
