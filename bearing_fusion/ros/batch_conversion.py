"""Between one period's estimates and the EstimateBatch message."""

from array import array
from collections.abc import Iterator, Sequence
from itertools import repeat
from struct import iter_unpack

from bearing_fusion.msg import EstimateBatch

from ..estimation.estimate import Estimate
from ..outcome import Reason, Refusal
from ..sensing.poses.frames import stamp_of
from ..sets.matrices import Array, Vector
from .packing import STATE_SIZES, doubles, squares, triangles


def fill_batch(message: EstimateBatch, estimates: Sequence[Estimate]) -> EstimateBatch:
    """Set the lists. The estimates are one robot's, for one time."""
    size = len(estimates[0].state) if estimates else 1
    biases = [each.bias_covariance for each in estimates]
    none = (0.0,) * size**2
    message.target_ids = [each.target_id for each in estimates]
    message.scales = doubles([each.scale for each in estimates])
    message.ages = doubles([each.age for each in estimates])
    message.bearings = array("Q", [each.bearings for each in estimates])
    message.restarts = array("I", [each.restarts for each in estimates])
    message.states = doubles([each.state for each in estimates])
    message.covariances = triangles([each.covariance for each in estimates], size)
    message.bias_covariances = triangles([b or none for b in biases] if any(biases) else [], size)
    return message


def estimates_from(message: EstimateBatch, now: float) -> list[Estimate]:
    """Copy the values unchecked, or raise Refusal if the lists do not fit together.

    A zero stamp means `now`.
    """
    _check_lengths(message)
    if not (count := len(message.target_ids)):
        return []
    size, biases = len(message.states) // count, message.bias_covariances
    columns = zip(
        repeat(message.source_id),
        message.target_ids,
        repeat(stamp_of(message.header) or now),
        repeat(message.dimension),
        iter_unpack(f"{size}d", message.states),
        _rows(squares(message.covariances, count, size)),
        message.scales,
        _rows(squares(biases, count, size)) if biases else repeat(()),
        message.ages,
        message.bearings,
        message.restarts,
        repeat(message.instance),
    )
    return list(map(Estimate._make, columns))


def _check_lengths(message: EstimateBatch) -> None:
    count, most = len(message.target_ids), EstimateBatch.MAX_ESTIMATES
    if count > most:
        raise Refusal(Reason.INVALID, f"the batch has {count} estimates, and may have {most}")
    size = len(message.states) // max(count, 1)
    triangle = size * (size + 1) // 2
    allowed = dict.fromkeys(("scales", "ages", "bearings", "restarts"), (1,)) | {
        "states": STATE_SIZES,
        "covariances": (triangle,),
        "bias_covariances": (0, triangle),
    }
    for name, widths in allowed.items():
        if (length := len(getattr(message, name))) not in (count * width for width in widths):
            cause = f"the batch has {count} target_ids, and {length} values in {name} do not fit"
            raise Refusal(Reason.INVALID, cause)


def _rows(table: Array) -> Iterator[Vector]:
    return iter_unpack(f"{table.shape[1]}d", table.tobytes())
