"""Flight plans from the network: ICAO or ADEXP messages over TCP or UDP, or CAT062 over UDP."""

import threading
import time
from collections.abc import Iterator, Sequence

from schemas.records.planning import FlightPlanRecord
from streams.endpoints import Endpoint
from streams.formats.ledger import Ledger
from streams.formats.plans.cat062 import TrackerPlans
from streams.formats.plans.messages import Messages, has_messages
from streams.sources.live.links import Links, Received

_LOOK_S = 0.2
_PAUSE_S = 2.0
"""An ADEXP message has no end of its own. One without an envelope ends at a pause this long."""
_SILENCE_S = 3600.0
"""A circuit may be quiet at night, but AFTN checks its channel three times an hour."""


class _Feed:
    def __init__(self, endpoint: Endpoint) -> None:
        self.ledger, self._is_stream = Ledger(str(endpoint)), endpoint.scheme == "tcp"
        self._messages, self._tracker = Messages(self.ledger, True), TrackerPlans(self.ledger, True)
        self._heard_s = time.monotonic()

    def read(self, received: Received, now_us: int) -> Iterator[FlightPlanRecord]:
        self.ledger.skipped += received.lost
        datagrams = []
        for piece in received.pieces:
            self._heard_s, text = time.monotonic(), piece.decode("latin-1")
            if self._is_stream or (piece[:1] != bytes([62]) and has_messages(text)):
                yield from self._messages.read(text, now_us, is_final=not (self._is_stream and piece))
            else:
                datagrams.append(piece)
        yield from self._tracker.read(self._tracker.blocks.datagrams(datagrams), now_us)
        if time.monotonic() - self._heard_s > _PAUSE_S:
            yield from self._messages.at_pause(now_us)


class LivePlans:
    """Each plan is known from when it arrives."""

    def __init__(self, endpoints: Sequence[Endpoint], stop: threading.Event) -> None:
        self._feeds, self._stop = {endpoint: _Feed(endpoint) for endpoint in endpoints}, stop
        self.ledgers = [feed.ledger for feed in self._feeds.values()]

    def __iter__(self) -> Iterator[list[FlightPlanRecord]]:
        """What has come, a few times a second, until it is stopped."""
        links = Links(self._feeds, _SILENCE_S)
        try:
            while not self._stop.wait(_LOOK_S):
                received, now_us = links.take()
                yield [
                    plan for link, feed in self._feeds.items() for plan in feed.read(received[link], now_us)
                ]
        finally:
            links.close()
