"""Checks what one of this robot's sensors saw, and makes a view of it."""

from collections.abc import Iterable
from math import hypot, isfinite

import numpy as np

from ..estimation.faults import FAULTS, outcome_of
from ..outcome import QUEUED, Outcome, Reason, Refusal
from ..sensing.checks import checked_ray
from ..sensing.measurement.ranging import with_ranges
from ..sensing.ranges import sound_ranging
from ..sensing.ray import Outline, Ray
from ..settings.limits import SMALLEST_STD
from ..settings.settings import Settings
from .constants import LONGEST_LABEL
from .report import Detection, RayView, check_attitude


def view_of(
    sensor: Ray,
    detections: Iterable[Detection],
    field: Outline | None,
    settings: Settings,
    *,
    sized: bool,
) -> tuple[RayView, list[Outcome], list[str]]:
    """Return the view of the sound detections, the outcome of each, and warnings.

    `sensor` is a ray with the view's time and pose. Raises Refusal if those are not sound. Unless
    the tracks are `sized`, matching takes only a range from a box.
    """
    origin, sides = checked_ray(sensor, settings), tuple(field[:4]) if field else ()
    check_attitude(sensor.rotation, sides)
    if field and len(field.image) not in (0, 6):
        raise Refusal(Reason.INVALID, "the field's image is not (width, height, fx, fy, cx, cy)")
    outcomes, warnings, rays, labels = [], [], {}, {}
    for index, detection in enumerate(detections):
        outcomes.append(QUEUED)
        try:
            azimuth, elevation, std, class_id, score, *ranging, box = Detection(*detection)
            box = None if box is None else Outline(*box)
            if not isinstance(class_id, str):
                raise Refusal(Reason.INVALID, "the class_id is not text")
            if not isfinite(score):
                raise Refusal(Reason.INVALID, "the score is not finite")
            ray = Ray._make(
                (*sensor[:2], azimuth, elevation, std, *sensor[5:7], *ranging, box, *sensor[-2:])
            )
            ray, faults = sound_ranging(ray, settings)
            labels[index] = class_id[:LONGEST_LABEL], score if 0.0 < score < 1.0 else 1.0
            rays[index] = ray, checked_ray(ray, settings)
            warnings += faults
        except FAULTS as error:
            outcomes[index] = outcome_of(error, "detection")
    sound = [checked for _, checked in rays.values()]
    if not sized and (settings.target_height or settings.target_floor):
        sound = [
            checked_ray(ray, settings)
            for ray in with_ranges([ray for ray, _ in rays.values()], settings)
        ]
    values = np.array(
        [(*ray[2:5], labels[index][1]) for index, ray in zip(rays, sound, strict=True)]
    )
    spread = hypot(sensor.position_std, settings.pose_position_std)
    classes = [labels[index][0] for index in rays]
    view = RayView(
        origin.time, sensor.sensor, tuple(origin.position), spread, values.reshape(-1, 4), classes
    )
    if any(ray.range for ray in sound):
        share = settings.sensor_range_std
        view = view._replace(
            ranges=np.array(
                [
                    (r.range, max(r.range_std or share * r.range, SMALLEST_STD * r.range))
                    for r in sound
                ]
            )
        )
    if any(ray.box for ray in sound):
        boxes = np.array([(*ray.box[:4], *ray.box.cut) if ray.box else (0.0,) * 8 for ray in sound])
        view = view._replace(boxes=boxes[:, :4], cut=boxes[:, 4:] > 0.0)
    return view._replace(rotation=tuple(sensor.rotation), field=sides), outcomes, warnings
