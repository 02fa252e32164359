"""Names gross mistakes in a robot's set-up, by trying the usual ones against the rays."""

from .monitor import Mistakes
from .wording import names_a_mistake

__all__ = ["Mistakes", "names_a_mistake"]
