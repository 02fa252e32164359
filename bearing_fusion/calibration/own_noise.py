"""Learns one sensor's noise from samples that hold no bias, whichever targets they are of.

Unlike `noise.py` it needs no tracks that are settled, and makes do with a handful of samples.
"""

from bisect import bisect_left
from collections import deque

from .noise import NOISE_SAMPLES

# The lower quartile of a squared miss over its mean, by the number of angles in a bearing.
QUARTILE = {1: 0.1015, 2: 0.2877}
# So many samples give a standard deviation to a factor of two, as good as a user's first guess.
GUESS_SAMPLES = 4.0
# A square this many times the mean is three standard deviations.
_TAIL = 9.0
# Real noise has a longer tail, and the gate lets it through, so up to seven of them count too
# while the angle is slight. Without that, noise passes for manoeuvres.
_LONG_TAIL = 49.0


class OwnNoise:
    """`factor` scales the stated variances.

    `allowance` scales them again for judging outliers, since a guess may be far too small.
    """

    def __init__(self, angles: int) -> None:
        self.factor, self.allowance, self._angles = 1.0, _TAIL, angles
        self.samples: deque[float] = deque(maxlen=int(NOISE_SAMPLES))
        self._unread = 0

    def add(self, sample: float, slight: float) -> None:
        """Take a squared miss for each angle. It and a `slight` one are in stated variances."""
        self.samples.append(sample)
        self._unread += 1
        # Reading takes a sort, and a sixteenth more samples change little.
        if self._unread > len(self.samples) // 16:
            self._read(slight)

    def _read(self, slight: float) -> None:
        """One outlier spoils up to three samples, so the scale starts from their lower quartile."""
        ordered, self._unread = sorted(self.samples), 0
        scale = ordered[min(len(ordered) // 4 + 1, len(ordered) - 1)] / QUARTILE[self._angles]
        for _ in range(3):
            kept = bisect_left(ordered, max(_TAIL * scale, min(_LONG_TAIL * scale, slight)))
            scale = sum(ordered[:kept]) / kept
        freedom = len(ordered) * self._angles
        # Too little noise does more harm than too much, so few samples are read cautiously.
        cautious = scale * (1.0 + GUESS_SAMPLES / freedom)
        self.factor = cautious ** (freedom**2 / (freedom**2 + GUESS_SAMPLES))
        self.allowance = 1.0 + (_TAIL - 1.0) / (1.0 + (freedom / GUESS_SAMPLES) ** 2)
