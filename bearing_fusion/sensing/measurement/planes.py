"""A detection as planes through the sensor, which a target's state must satisfy.

A bare ray is two planes that hold the target, or one in 2D. Each side of a box is a plane that
touches the target's body, an upright ellipsoid. A range is a plane across the ray. So each residual
is in metres, and linear in the target's position, height and width.
"""

from dataclasses import dataclass

import numpy as np

from ...sets.matrices import Array
from ...sets.rows import Rows
from ..ray import across

# A detection's planes. Without a box, TOP is the second plane that holds the ray.
RANGE, SIDE, TOP, BOTTOM, WIDTH = range(5)
# A person's width over their height. The body's outline is linearised there.
ASPECT = 0.32
_SIDE_AND_WIDTH = np.array(((0.5, -0.5), (0.5, 0.5)))


@dataclass
class Planes(Rows):
    """For each detection and plane: residual = `slopes` · (offset from the sensor, height, width).

    A plane counts where it is `given`. If it is `cut`, the body may reach past it. `bulge` is what
    a cylinder would add to the bottom's slope by the width. `swaying` is the share of the
    width's own variance in the residual.
    """

    slopes: Array
    given: Array
    cut: Array
    bulge: Array
    swaying: Array


def ray_planes(directions: Array, ranged: Array, *, sized: bool) -> Planes:
    """Return the planes of bare rays. `sized` makes room for a box's."""
    count, size = directions.shape
    shape = (count, 5 if sized else size)
    slopes, given = np.zeros((*shape, size + 2 * sized)), np.zeros(shape, dtype=bool)
    slopes[:, RANGE, :size], slopes[:, SIDE:size, :size] = directions, across(directions)
    given[:, RANGE], given[:, SIDE:size] = ranged, True
    return Planes(slopes, given, np.zeros_like(given), np.zeros(count), np.zeros(shape))


def put_boxes(planes: Planes, rows: Array, boxes: tuple[Array, ...], rise: float) -> None:
    """Put boxes in place of the rays in these rows.

    `boxes` has their Outlines' angles and cut sides, and their sensors' rotation matrices. `rise`
    is how far a body's middle is above the point that stands for it, in heights.
    """
    angles, cut, rotations = boxes
    normals, outwards = np.zeros((len(angles), 4, 3)), np.array((1.0, -1.0, 1.0, -1.0))
    normals[..., 0], sideways = -np.sin(angles) * outwards, np.cos(angles) * outwards
    normals[:, :2, 1], normals[:, 2:, 2] = sideways[:, :2], sideways[:, 2:]
    normals = normals @ rotations.swapaxes(1, 2)
    up = normals[..., 2]
    level = np.sqrt(np.abs(1.0 - up**2))
    # The ellipsoid reaches hypot(width * level, height * up) / 2 along a normal.
    reach = np.hypot(ASPECT * level, up)
    per_height, per_width = 0.5 * up**2 / reach + rise * up, 0.5 * ASPECT * level**2 / reach
    sides = np.concatenate((normals, per_height[..., None], per_width[..., None]), axis=2)

    # Arms move both sides outwards, so the middle is surer than either. Where the image cuts one
    # side, the other has to do.
    one_cut = cut[:, 0] != cut[:, 1]
    alone = np.stack((~cut[:, :2], cut[:, :2]), axis=1)
    mixed = np.where(one_cut[:, None, None], alone, _SIDE_AND_WIDTH) @ sides[:, :2]
    planes.slopes[rows, SIDE::3], planes.slopes[rows, TOP:WIDTH] = mixed, sides[:, 2:]
    planes.given[rows, SIDE:] = True
    planes.cut[rows, TOP:WIDTH], planes.cut[rows, WIDTH] = cut[:, 2:], cut[:, :2].any(axis=1)
    planes.bulge[rows] = 0.5 * (level + (np.abs(up) - reach) / ASPECT)[:, 3]
    planes.swaying[rows, SIDE], planes.swaying[rows, WIDTH] = cut[:, :2].sum(axis=1) ** 2, 1.0
