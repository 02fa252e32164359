"""Learns each sensor's noise from its residuals, whichever targets they are of."""

import numpy as np

from ..sets.matrices import Array

# So many residuals give a standard deviation to 10%.
NOISE_SAMPLES = 100.0
# Half of a normal variable's squares lie below this.
_MEDIAN_SQUARE = 0.4549
_FACTOR_BOUNDS = (1e-4, 1e3)


class Noise:
    """`factors` scale the stated variances, for each sensor's slot and each kind of residual."""

    def __init__(self, slots: int, kinds: int) -> None:
        self.factors, self._samples = np.ones((slots, kinds)), np.zeros((slots, kinds))

    def clear(self, slot: int) -> None:
        self.factors[slot], self._samples[slot] = 1.0, 0.0

    def learn(self, slots: Array, squares: Array, telling: Array) -> None:
        """Take squared residuals over their expected variances, where they are `telling`.

        The factors follow the median, by stochastic approximation, so outliers do not move them.
        """
        chosen = (slots == np.arange(len(self.factors))[:, None]).astype(float)
        counts, excess = (
            chosen @ telling,
            chosen @ (np.where(squares > _MEDIAN_SQUARE, 1.0, -1.0) * telling),
        )
        self._samples += counts
        # The first residuals count for more, but one batch changes a variance at most e-fold.
        memory = np.minimum(0.1 * self._samples + 4.0, 0.25 * NOISE_SAMPLES)
        self.factors = np.clip(
            self.factors * np.exp(excess / np.maximum(counts, memory)), *_FACTOR_BOUNDS
        )
