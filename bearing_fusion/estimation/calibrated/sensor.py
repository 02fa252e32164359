"""What is known of one of this robot's sensors, whichever targets it sees."""

from ...calibration.own import SCATTER, OwnCalibration
from ...calibration.own_noise import OwnNoise
from ...settings.limits import LARGEST_STD
from ...settings.settings import Settings
from ..constants import FINEST_NOISE, LARGEST_BIAS, NOISE_MARGIN


class Sensor:
    """`factor` scales the stated variances, and `allowance` does so again for judging outliers."""

    def __init__(self, settings: Settings) -> None:
        self.calibration = OwnCalibration(settings)
        # It sees about so many targets, and learns its noise from one sample in so many.
        self.stride, self._skipped = 1, 0
        self.guess_noise(settings)

    def guess_noise(self, settings: Settings) -> None:
        # From differences at one viewpoint, and from innovations between viewpoints.
        self.noise, self._views = (OwnNoise(settings.dimension - 1) for _ in range(2))
        self.factor, self.allowance = self.noise.factor, self.noise.allowance
        # The variance that its last ray stated, and that of the errors which differ between views.
        self.stated, self.scatter = settings.sensor_bearing_std**2, 0.0

    @property
    def std(self) -> float:
        return float((self.stated * self.factor) ** 0.5)

    @property
    def has_learnt(self) -> bool:
        return bool(self.noise.samples or self._views.samples)

    def wants_sample(self) -> bool:
        self._skipped = (self._skipped + 1) % self.stride
        return not self._skipped or len(self.noise.samples) != self.noise.samples.maxlen

    def add_sample(self, square: float, stated: float, *, innovation: bool = False) -> None:
        """Learn from a squared difference of misses, whose stated variance is given."""
        noise, views = self.noise, self._views
        if square < (2.0 * LARGEST_STD) ** 2:
            finest = min(FINEST_NOISE**2 / stated, 1.0)
            slight = LARGEST_BIAS**2 / self.stated
            (views if innovation else noise).add(max(square / stated, finest), slight)
        self.factor, self.allowance, self.scatter = noise.factor, noise.allowance, 0.0
        if len(views.samples) > len(noise.samples):
            # Innovations show only what a fit cannot absorb. So they may raise the noise but not
            # lower it, and what twice the stated noise cannot explain is taken to last.
            self.factor = max(views.factor, 1.0)
            self.scatter = SCATTER * (views.factor - NOISE_MARGIN) * self.stated
