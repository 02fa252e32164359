"""Who has been heard, and when. It catches echoes, shared ids and floods of peers."""

from ..outcome import Reason, Refusal
from ..settings.limits import LONGEST_ID
from ..settings.settings import Settings
from .estimate import Estimate


class Contact:
    __slots__ = ("heard", "instance", "previous_heard", "previous_instance", "slot")

    def __init__(self, now: float, instance: int, slot: int) -> None:
        self.slot = slot
        self.heard = self.previous_heard = now
        self.instance = self.previous_instance = instance


class Roster:
    def __init__(self, source_id: str, instance: int) -> None:
        self.source_id = source_id
        self.instance = instance
        self.contacts: dict[str, Contact] = {}

    def admit(self, estimate: Estimate, now: float, settings: Settings) -> str | None:
        """Note the sender, or raise Refusal. Return a silent peer that was dropped to make room."""
        name, instance = estimate.source_id, estimate.instance
        contact = self.contacts.get(name)
        if contact is None:
            return self._add(name, instance, now, settings)
        if contact.instance != instance:
            # A restarted process never comes back. Another robot does.
            recently = now - contact.previous_heard <= settings.network_timeout
            if instance == contact.previous_instance and recently:
                raise Refusal(Reason.DUPLICATE_ID, f"two robots publish as '{name}'")
            contact.previous_instance, contact.previous_heard = contact.instance, now
            contact.instance = instance
        contact.heard = now
        return None

    def _add(self, name: str, instance: int, now: float, settings: Settings) -> str | None:
        if name == self.source_id:
            if instance in (0, self.instance):
                raise Refusal(Reason.OWN_ECHO, "it is this robot's own estimate")
            raise Refusal(Reason.DUPLICATE_ID, f"another robot also publishes as '{name}'")
        if not (isinstance(name, str) and 0 < len(name) <= LONGEST_ID):
            raise Refusal(Reason.INVALID, f"source_id must have 1 to {LONGEST_ID} characters")
        dropped, slot = None, len(self.contacts)
        if len(self.contacts) >= settings.network_max_peers:
            dropped = min(self.contacts, key=lambda other: self.contacts[other].heard)
            if now - self.contacts[dropped].heard <= settings.network_timeout:
                raise Refusal(
                    Reason.PEER_LIMIT,
                    f"'{name}' is past network.max_peers = {settings.network_max_peers}",
                )
            slot = self.contacts.pop(dropped).slot
        self.contacts[name] = Contact(now, instance, slot)
        return dropped
