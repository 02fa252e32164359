"""Vectors of three floats, and symmetric matrices of six: xx, xy, xz, yy, yz and zz.

In the plane z is 0 throughout. Each function takes under a microsecond, which no NumPy call does.
"""

from operator import itemgetter

from .matrices import Vector

ORIGIN: Vector = (0.0, 0.0, 0.0)
ZERO: Vector = (0.0,) * 6
EYE: dict[int, Vector] = {2: (1.0, 0.0, 0.0, 1.0, 0.0, 0.0), 3: (1.0, 0.0, 0.0, 1.0, 0.0, 1.0)}
# To the flat, row-major form of each dimension.
FLAT = {2: itemgetter(0, 1, 1, 3), 3: itemgetter(0, 1, 2, 1, 3, 4, 2, 4, 5)}
# Rounding cannot make a needle singular once its diagonal is multiplied by this.
_THICKER = 1.0 + 1e-13


def from_flat(flat: Vector) -> Vector:
    if len(flat) == 4:
        return flat[0], flat[1], 0.0, flat[3], 0.0, 0.0
    return flat[0], flat[1], flat[2], flat[4], flat[5], flat[8]


def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


def moved(u: Vector, v: Vector, factor: float = 1.0) -> Vector:
    """Return u + factor v."""
    return u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2]


def offset(start: Vector, end: Vector) -> Vector:
    return end[0] - start[0], end[1] - start[1], end[2] - start[2]


def added(a: Vector, b: Vector, factor: float = 1.0) -> Vector:
    """Return A + factor B."""
    xx, xy, xz, yy, yz, zz = b
    return (
        a[0] + factor * xx, a[1] + factor * xy, a[2] + factor * xz,
        a[3] + factor * yy, a[4] + factor * yz, a[5] + factor * zz,
    )  # fmt: skip


def scaled(a: Vector, factor: float) -> Vector:
    xx, xy, xz, yy, yz, zz = a
    return factor * xx, factor * xy, factor * xz, factor * yy, factor * yz, factor * zz


def outer(v: Vector) -> Vector:
    x, y, z = v
    return x * x, x * y, x * z, y * y, y * z, z * z


def apply(a: Vector, v: Vector) -> Vector:
    (xx, xy, xz, yy, yz, zz), (x, y, z) = a, v
    return xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z


def square(a: Vector, v: Vector) -> float:
    """Return v' A v."""
    (xx, xy, xz, yy, yz, zz), (x, y, z) = a, v
    return xx * x * x + yy * y * y + zz * z * z + 2.0 * (xy * x * y + xz * x * z + yz * y * z)


def trace(a: Vector) -> float:
    return a[0] + a[3] + a[5]


def inner(a: Vector, b: Vector) -> float:
    """Return the trace of A B."""
    return a[0] * b[0] + a[3] * b[3] + a[5] * b[5] + 2.0 * (a[1] * b[1] + a[2] * b[2] + a[4] * b[4])


def columns(a: Vector, b: Vector) -> tuple[Vector, Vector, Vector]:
    """Return the columns of A B."""
    return apply(a, b[:3]), apply(a, (b[1], b[3], b[4])), apply(a, (b[2], b[4], b[5]))


def inverse(a: Vector) -> Vector:
    """Invert by A = L D L'. Raise ArithmeticError unless A is positive definite."""
    xx, xy, xz, yy, yz, zz = a
    first = 1.0 / (xx * _THICKER)
    p, q = xy * first, xz * first
    second = 1.0 / (yy * _THICKER - p * xy)
    r = (yz - q * xy) * second
    third = 1.0 / (zz * _THICKER - q * xz - r * r / second) if zz else 0.0
    if not (first > 0.0 < second and third >= 0.0):
        raise ArithmeticError("a matrix is not positive definite")
    s = p * r - q
    return (
        first + p * p * second + s * s * third, -p * second - r * s * third, s * third,
        second + r * r * third, -r * third, third,
    )  # fmt: skip
