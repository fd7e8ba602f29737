"""Holds what a worker has read from one partition of each input topic, until it can be merged in order.

Each site is merged by itself. A topic holds the others back, at the time of the site's last record in
it, while it has a backlog. Once it has been read to its end it does so only for a bounded time, and not
at all after the site's feeds have ended.
"""

import math
from collections.abc import Iterable, Mapping
from operator import itemgetter

from schemas.config.site import Site
from streams.kafka.messages import Item, by_site
from streams.kafka.site_files import retired
from streams.topology import FEED_TOPICS, OUTPUT_TOPICS, SOURCE_TOPICS
from streams.worker.checkpoint import Bookmark
from streams.worker.lanes import Lane, TickLane, Timed, is_live

MAX_WAITING_ITEMS = 20_000
"""For each topic and partition. Beyond it the worker stops reading there."""
_LONGEST_STEP_S = 0.1
"""A worker that was itself held up has not been waiting for anyone."""
_UNREADABLE = ""
"""The lane of records that belong to no site."""


def _feed_topics(site: Site) -> set[str]:
    gone = retired(site)
    return {sensor.declared.topic for name, sensor in site.sensors.items() if name not in gone} & set(
        FEED_TOPICS
    )


class Queue:
    """One partition of one topic."""

    def __init__(
        self, topic: str, sites: Mapping[str, Site], offset: int | None, bookmarks: Mapping[str, Bookmark]
    ) -> None:
        self._topic, self._sites = topic, sites
        self._holds_ticks = topic == OUTPUT_TOPICS["Track"]
        self.must_reach = 0
        """An offset that is known to have been written."""
        self._begin(offset, bookmarks)

    def _begin(self, offset: int | None, bookmarks: Mapping[str, Bookmark]) -> None:
        self.read_to, self._is_at_end = offset, False
        self.lanes = {_UNREADABLE: Lane(bookmarks.get(_UNREADABLE, Bookmark()))}
        for name, site in self._sites.items():
            start = bookmarks.get(name, Bookmark())
            if self._holds_ticks:
                self.lanes[name] = TickLane(start, round(site.timing.tick_s * 1e6))
            else:
                self.lanes[name] = Lane(start, self._topic in _feed_topics(site))

    def __len__(self) -> int:
        return sum(map(len, self.lanes.values()))

    @property
    def is_caught_up(self) -> bool:
        return self._is_at_end and (self.read_to or 0) >= self.must_reach

    @property
    def is_full(self) -> bool:
        """Tracks are never left unread, since the part that a tick lacks may lie any way ahead."""
        return not self._holds_ticks and len(self) >= MAX_WAITING_ITEMS

    def add(self, *items: Item) -> None:
        for site, its_items in by_site(items).items():
            self.lanes[site or _UNREADABLE].add(its_items)
        if items:
            self.read_to, self._is_at_end = items[-1].offset + 1, False

    def reached_end(self, offset: int) -> None:
        self.read_to, self._is_at_end = max(offset, self.read_to or 0) or None, True

    def position(self) -> int | None:
        """The offset before which everything has been taken."""
        firsts = [first for lane in self.lanes.values() if (first := lane.first_offset()) is not None]
        return min(firsts, default=self.read_to)

    def bookmarks(self) -> dict[str, Bookmark]:
        position, read_to = self.position() or 0, self.read_to or 0
        marks = {site: lane.bookmark(position, read_to) for site, lane in self.lanes.items()}
        return {site: mark for site, mark in marks.items() if mark != Bookmark()}

    def make_room(self) -> int | None:
        """Keep the tracks held within bounds. Returns an offset if the topic must be read again from it."""
        lanes = [lane for lane in self.lanes.values() if isinstance(lane, TickLane)]
        if any(lane.needs_rewind for lane in lanes):
            self._begin(self.position(), self.bookmarks())
            return self.read_to
        if lanes and len(self) >= MAX_WAITING_ITEMS:
            max(lanes, key=len).shed()
        return None


class Inbox:
    def __init__(
        self,
        topics: Iterable[str],
        sites: Mapping[str, Site],
        offsets: Mapping[str, int],
        bookmarks: Mapping[str, Mapping[str, Bookmark]],
    ) -> None:
        """`sites` are those that this partition can hold, and `bookmarks` are by topic and site."""
        self.queues = {
            topic: Queue(topic, sites, offsets.get(topic), bookmarks.get(topic, {})) for topic in topics
        }
        self._has_surveillance = {name: bool(_feed_topics(site)) for name, site in sites.items()}
        self._looked_s: float | None = None
        self.until_us: dict[str, float] = {}
        """By site, the last tick that may be taken, for a stage that follows others."""

    def take(self, now_s: float, now_us: int, is_patient: bool = False) -> list[Item]:
        """The items that are safe to process: site after site, each in order of time.

        While it `is_patient`, no time is counted against a topic that is waited for.
        """
        passed_s = 0.0 if self._looked_s is None else min(now_s - self._looked_s, _LONGEST_STEP_S)
        self._looked_s, passed_s = now_s, 0.0 if is_patient else passed_s
        taken: list[Item] = []
        for site in (_UNREADABLE, *self._has_surveillance):
            taken += self._take(site, passed_s, now_us)
        if taken:  # a full queue may yet make room, so those who wait behind it keep waiting
            for queue in self.queues.values():
                for lane in queue.lanes.values() if queue.is_full else ():
                    lane.waited_s = 0.0
        return taken

    def _take(self, site: str, passed_s: float, now_us: int) -> list[Item]:
        # A queue full of other sites' records cannot be read on, so it is waited for like a quiet one.
        lanes = {
            topic: (queue.lanes[site], queue.is_caught_up or (queue.is_full and not len(queue.lanes[site])))
            for topic, queue in self.queues.items()
        }
        watermark_us = math.inf
        if site != _UNREADABLE and len(lanes) > 1:
            next_us = max(lane.last_us() for lane, _ in lanes.values())
            watermark_us = min(
                lane.watermark_us(next_us, at_end, passed_s, now_us) for lane, at_end in lanes.values()
            )
        taken: list[Timed] = []
        ticks, are_caught_up = lanes.pop(OUTPUT_TOPICS["Track"], (None, True))
        if ticks is not None:
            taken += ticks.take(
                min(watermark_us, self.until_us.get(site, math.inf)), are_caught_up, passed_s, now_us
            )
        for topic, (lane, at_end) in lanes.items():
            until_us = watermark_us
            is_made = topic not in SOURCE_TOPICS and len(lane) and not is_live(lane.head_us(), now_us)
            if isinstance(ticks, TickLane) and is_made and self._has_surveillance[site]:
                until_us = min(until_us, ticks.reached_us(are_caught_up))
            if (
                topic == OUTPUT_TOPICS["Alarm"]
            ):  # each writer has its own pace, so none may wait behind another
                until_us = math.inf
            taken += lane.take(until_us, at_end, passed_s, now_us)
        taken.sort(key=itemgetter(0))
        return [item for _, item in taken]

    def last_ticks_us(self) -> dict[str, int]:
        """By site, the latest tick that is held."""
        lanes = self.queues[OUTPUT_TOPICS["Track"]].lanes
        return {site: lane.last_tick_us() for site, lane in lanes.items() if isinstance(lane, TickLane)}

    def live_sites(self) -> list[str]:
        """Those whose feeds are of the present, if all that has come of them has been read."""
        queues = self.queues.values()
        if not all(queue.is_caught_up for queue in queues):
            return []
        return [site for site in self._has_surveillance if any(q.lanes[site].is_live for q in queues)]

    def offsets(self) -> dict[str, int]:
        positions = {topic: queue.position() for topic, queue in self.queues.items()}
        return {topic: position for topic, position in positions.items() if position is not None}
