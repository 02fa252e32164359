"""Searches for the best weight w in [0, 1], in a joint frame.

With r the frame's ratios, q its squared offsets and m = w r + 1 - w on each axis, CI has the
squared axes r / m, and CCE has k r / m with k = 1 - d²(w), d²(w) = w (1 - w) sum(q / m).
Each objective is a convex function over a concave one, so it has one minimum, maybe at an end.
"""

from collections.abc import Callable, Sequence

# For each axis: r, q, and the squared length of the axis in the world (for the trace).
Axes = Sequence[tuple[float, float, float]]
# Returns something with the sign of the objective's derivative, and the derivative of that.
Slope = Callable[[float, Axes], tuple[float, float]]

_FLAT = 1e-13


def minimise(slope: Slope, axes: Axes) -> float:
    """Find the minimum by Newton's method, falling back on bisection.

    SciPy's `brentq` takes five times as long, which is more than all the rest of a fusion.
    """
    low, high, weight = 0.0, 1.0, 0.5
    value, change = slope(weight, axes)
    if abs(value) < _FLAT:
        return weight
    end = low if value > 0.0 else high
    if slope(end, axes)[0] * value >= 0.0:
        return end
    for _ in range(100):
        if value > 0.0:
            high = weight
        else:
            low = weight
        step = value / change if change > 0.0 else 2.0
        better = weight - step
        # Convergence is quadratic, so the error after this step is about its square.
        if abs(step) < 1e-3 * weight * (1.0 - weight):
            return better
        weight = better if low < better < high else 0.5 * (low + high)
        value, change = slope(weight, axes)
    return weight


def separation(weight: float, axes: Axes) -> float:
    """Return d²(w). The interiors of the sets meet exactly when it stays below 1 for all w."""
    rest = 1.0 - weight
    total = 0.0
    for r, q, _ in axes:
        total += q / (weight * r + rest)
    return weight * rest * total


def closeness_slope(weight: float, axes: Axes) -> tuple[float, float]:
    """For the objective k = 1 - d²."""
    rest = 1.0 - weight
    first = second = 0.0
    for r, q, _ in axes:
        m = weight * r + rest
        term = q / m / m
        first += term * (r * weight * weight - rest * rest)
        second += 2.0 * term * r / m
    return first, second


def cce_det_slope(weight: float, axes: Axes) -> tuple[float, float]:
    """For the objective n log k - sum(log m). With q = 0 this is CI's."""
    rest = 1.0 - weight
    plain = scaled = k2 = s1 = s2 = 0.0
    for r, q, _ in axes:
        m = weight * r + rest
        term = q / m / m
        plain += term
        term *= r
        scaled += term
        k2 += term / m
        term = (r - 1.0) / m
        s1 += term
        s2 += term * term
    k = 1.0 - weight * rest * (weight * scaled + rest * plain)
    k1 = weight * weight * scaled - rest * rest * plain
    size = len(axes)
    return size * k1 - k * s1, 2.0 * size * k2 - k1 * s1 + k * s2


def cce_trace_slope(weight: float, axes: Axes) -> tuple[float, float]:
    """For the objective k sum(t r / m). With q = 0 this is CI's."""
    t0 = t1 = t2 = 0.0
    for r, _, t in axes:
        m = weight * r + (1.0 - weight)
        term, rate = t * r / m, (r - 1.0) / m
        t0 += term
        t1 -= term * rate
        t2 += 2.0 * term * rate * rate
    k = 1.0 - separation(weight, axes)
    k1, k2 = closeness_slope(weight, axes)
    t1, t2 = t1 / t0, t2 / t0
    return k1 + k * t1, k2 + k1 * t1 + k * (t2 - t1 * t1)


def ici_det_slope(weight: float, axes: Axes) -> tuple[float, float]:
    """For sum(log p): ICI's squared axes are p = r g / h, g = w + (1-w) r, h = w + (1-w) r²."""
    rest = 1.0 - weight
    first = second = 0.0
    for r, _, _ in axes:
        rate_g = (1.0 - r) / (weight + rest * r)
        rate_h = (1.0 - r * r) / (weight + rest * r * r)
        first += rate_g - rate_h
        second += rate_h * rate_h - rate_g * rate_g
    return first, second


def ici_trace_slope(weight: float, axes: Axes) -> tuple[float, float]:
    """For the objective sum(t p)."""
    rest = 1.0 - weight
    first = second = total = 0.0
    for r, _, t in axes:
        h = weight + rest * r * r
        term = t * (r / h) ** 2 * (r - 1.0)
        first += term
        second += 2.0 * term * (r * r - 1.0) / h
        total += t * r * (weight + rest * r) / h
    return first / total, second / total
