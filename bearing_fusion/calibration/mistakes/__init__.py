"""Names gross mistakes in a robot's set-up, by trying the usual ones against the rays."""

from .monitor import Mistakes
from .wording import HEADLINES

__all__ = ["HEADLINES", "Mistakes"]
