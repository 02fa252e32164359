"""The tracks at one instant. Each part is worked out once, and only if an output asks for it."""

from collections.abc import Mapping
from functools import cached_property

from ....association.choice import Follower
from ....association.report import Body
from ....association.tracker import Tracker
from ....estimation.estimate import Estimate


class Scene:
    """`classes` has the class of each target that a sensor has named, for `ids`."""

    def __init__(self, estimator: Follower, now: float, classes: Mapping[str, str]) -> None:
        self._estimator, self._classes = estimator, classes
        self.now, self.settings = now, estimator.settings

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """Those that are published, by id."""
        return {each.target_id: each for each in self._estimator.estimates(self.now)}

    @cached_property
    def bodies(self) -> dict[str, Body]:
        """Those of the published tracks, and of any that are out of sight but remembered."""
        # This comes first, because it brings the tracks up to date.
        published = self.estimates
        if isinstance(self._estimator, Tracker):
            return self._estimator.bodies()
        return {name: Body(self._classes.get(name, ""), 1.0) for name in published}
