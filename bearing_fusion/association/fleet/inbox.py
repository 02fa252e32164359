"""Holds the peers' tracks until they are compared with ours."""

from collections.abc import Container
from math import inf

import numpy as np

from ...settings.settings import Settings
from ..constants import COMPARISON_PERIOD
from ..matching.matcher import Matcher
from ..report import Facts, Report, joined_facts
from .peers import with_news
from .plain_peers import PlainPeers


class Inbox:
    """`plain` takes the estimates of the peers that send no reports."""

    def __init__(self) -> None:
        self.plain = PlainPeers()
        # Each peer's tracks, with the stamp of their report, which may come in shares.
        self._facts: dict[str, tuple[float, Facts]] = {}
        # For each peer that reports: its last stamp, and when that came.
        self._last_report: dict[str, tuple[float, float]] = {}
        # When the tracks of each peer were last compared with ours, if that was lately.
        self._compared: dict[str, float] = {}

    def __bool__(self) -> bool:
        return bool(self._facts or self.plain.news)

    def add(self, report: Report, now: float, settings: Settings) -> None:
        """Keep the report's tracks, unless a later report has overtaken it."""
        source, facts = report.source_id, report.facts
        if self.is_reporting(source, now, settings) and report.time < self._last_report[source][0]:
            return
        self._last_report[source] = report.time, now
        if source in self._facts and self._facts[source][0] == report.time:
            facts = joined_facts(self._facts[source][1], facts)
        if facts.ids:
            self._facts[source] = report.time, facts

    def is_reporting(self, source: str, now: float, settings: Settings) -> bool:
        return now - self._last_report.get(source, (0.0, -inf))[1] <= settings.network_timeout

    def take(self, matcher: Matcher, now: float, known: Container[str]) -> dict[str, Facts]:
        """Return the tracks of the peers that are due or have news. Forget all but the `known`."""
        facts = self.plain.take_facts(now, known, matcher.model.settings)
        facts |= {name: own for name, (_, own) in self._facts.items()}
        self._facts = {}
        self._last_report = {name: at for name, at in self._last_report.items() if name in known}
        self._compared = {
            name: at for name, at in self._compared.items() if 0.0 < now - at < COMPARISON_PERIOD
        }
        wanted = sorted(facts.keys() - self._compared.keys() | with_news(matcher, facts, now))
        self._compared |= dict.fromkeys(wanted, now)
        return {name: facts[name] for name in wanted}


def restamped(report: Report, now: float) -> Report:
    """Return a report from another clock as if it had been made at `now` on ours."""
    facts, skew = report.facts, now - report.time
    facts = facts._replace(
        time=now,
        claimed=np.where(facts.claimed != 0.0, facts.claimed + skew, 0.0),
        seen=facts.seen + skew,
        supported=facts.supported + skew,
    )
    return report._replace(complete_until=now, facts=facts)
