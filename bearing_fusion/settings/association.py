"""The settings that match detections to tracks."""

from dataclasses import dataclass

from .fields import choice


@dataclass(frozen=True, kw_only=True)
class AssociationSettings:
    association_mode: str = choice(("ids",), "ids: each bearing names its target.")
