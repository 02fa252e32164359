"""What has been learnt about one sensor."""

from typing import NamedTuple

from ..sets.matrices import Vector


class Correction(NamedTuple):
    """How the sensor's true pose and clock differ from the stated ones. Units are rad, m and s.

    `turn` is roll, pitch and yaw, and `shift` is x, y and z, in the sensor's own axes: x forward,
    y left and z up. For a sensor that states no rotation they are in the world's axes. Both
    include the localiser's present drift. `mount` is the part that lasts, as x, y, z, roll, pitch
    and yaw. `delay` is how late the stamps are, beyond `sensor.latency`.
    """

    source_id: str
    sensor: str
    noise: float
    turn: Vector
    turn_std: Vector
    shift: Vector
    shift_std: Vector
    delay: float
    delay_std: float
    mount: Vector
    mount_std: Vector
    in_world: bool = False
