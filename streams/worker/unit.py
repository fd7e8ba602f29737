"""A unit of work: one partition of a stage's input topics, and the stage's state for each site in it."""

import logging
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter

from processors.core.state import State
from schemas.config.site import Site
from schemas.records.batch import Batch
from schemas.records.surveillance import Alarm
from streams.kafka.dead_letters import failed_record, within_bounds
from streams.kafka.messages import Item, Outgoing, by_site, dead_letter, from_batch
from streams.topology import STAGES
from streams.worker.checkpoint import Checkpoint
from streams.worker.inbox import Inbox
from streams.worker.lanes import is_live
from streams.worker.own_alarms import OwnAlarms, loss_alarms
from streams.worker.probation import Probation
from streams.worker.site_stage import SiteStage
from streams.worker.state_store import StateLostError, pack_state, unpack_state
from streams.worker.versions import Versions

log = logging.getLogger("airside.worker")

_SMALL_STATE_BYTES = 50_000
_STATE_BYTES_PER_RECORD = 1000
"""A large state is saved once it has had one record for this many of its bytes. For `fuse`, with about
5 kB a target, that is every fifth tick. Kafka holds the records in between, which are all that changed."""


@dataclass
class Work:
    """What one unit adds to a commit."""

    taken: Counter[str]
    """The input records that could be read, by name."""
    unreadable: Counter[str]
    """The others, by reason."""
    written_ms: int
    """Kafka's time stamp on the oldest input."""
    messages: list[Outgoing]
    made: dict[str, Batch] = field(default_factory=dict)
    """By site, the parts that the metrics count."""


class Unit:
    def __init__(
        self,
        stage: str,
        partition: int,
        sites: Mapping[str, Site],
        inbox: Inbox,
        versions: Versions,
        probation: Probation,
        checkpoint: Checkpoint,
        prefix: str = "",
        is_replay: bool = False,
    ) -> None:
        self.partition, self.inbox, self.checkpoint, self.versions = partition, inbox, checkpoint, versions
        self.probation = probation
        self.committed_offsets, self.state_bytes = inbox.offsets(), 0
        self.has_changed = False
        """Whether it has processed input since the last commit."""
        self.last_us: dict[str, int] = {}
        """The time of each site's latest input."""
        self.owed: list[Outgoing] = []
        """What a rebuild has to put right. It goes with the first commit of the rebuilt state."""
        self.begun_afresh: dict[str, Batch] = {}
        """The sites whose state was given up, and what each has made since. Their old alarms must end."""
        self._stage_name, self._sites, self._prefix, self._is_replay = stage, sites, prefix, is_replay
        self._stages: dict[str, SiteStage] = {}
        self._time_us = checkpoint.marked_us
        self._observed_ms: dict[str, int] = {}
        self._untold_losses: dict[str, str] = {}
        self._own_alarms = OwnAlarms(checkpoint.own_alarms)
        self._saved: str | None = None
        """The version that the stages went on from."""
        self._unsaved_records, self._must_save = 0, False

    @property
    def has_news(self) -> bool:
        """Whether a loss of state is still to be told, which must not wait for input."""
        return bool(self.owed or self._untold_losses.keys() & self.last_us.keys())

    @property
    def is_live(self) -> bool:
        latest_us = max(self.last_us.values(), default=self.checkpoint.live_us)
        return not self._is_replay and is_live(latest_us, time.time_ns() // 1000)

    def offsets(self) -> dict[str, int]:
        """To commit. The inbox is further back while the state catches up."""
        done = self.committed_offsets
        return {topic: max(offset, done.get(topic, 0)) for topic, offset in self.inbox.offsets().items()}

    def _stage(self, site: str) -> SiteStage:
        if site not in self._stages:
            first_id = self.checkpoint.next_track_ids.get(site, 1)
            self._stages[site] = SiteStage(
                self._stage_name, self._sites[site], self.partition, first_id, self.probation
            )
        return self._stages[site]

    def load(self) -> None:
        """Take up the state that the checkpoint names. Raises `StateLostError`."""
        if self.checkpoint.version:
            packed = self.versions.load(self.checkpoint.version, self.is_live)
            for site, state in unpack_state(packed, self._sites, self._stage_name).items():
                try:
                    self._stage(site).stage.restore(state)
                except (KeyError, TypeError, ValueError) as error:
                    raise StateLostError(f"this version cannot read it ({error!r:.200})") from None
            self._saved, self.state_bytes = self.checkpoint.version, len(packed)

    def _saved_state(self, site: str) -> tuple[int, State | None]:
        packed = self._saved and self.versions.remembered(self._saved)
        states = unpack_state(packed, self._sites, self._stage_name) if packed else {}
        return self.checkpoint.next_track_ids.get(site, 1), states.get(site)

    def rebuild(self, items: Sequence[Item], cause: str) -> dict[str, Batch]:
        """Warm up on input whose output is committed already. Returns what it made, by site."""
        self._stages.clear()
        self._untold_losses = dict.fromkeys(self._sites, f"state rebuilt from recent input, as {cause}")
        self._own_alarms, self._saved, self._must_save = OwnAlarms({}), None, True
        self.checkpoint = self.checkpoint.model_copy(update={"saved_at": {}})
        return self._catch_up(items)

    def _catch_up(self, items: Sequence[Item]) -> dict[str, Batch]:
        made = {}
        for site, its_items in by_site(items).items():
            if site:
                self._time_us = self.last_us[site] = its_items[-1].time_us
                try:
                    made[site] = self._stage(site).catch_up(its_items)
                except Exception:  # a record that was set aside, which only a rebuild meets again
                    log.exception("%s: %s begins without warming up", self._stage_name, site)
                    del self._stages[site]
                    self._untold_losses.setdefault(site, "state given up, as the stage failed to catch up")
                    self._must_save = True
        self._unsaved_records += len(items)
        return made

    def without_done(self, items: list[Item]) -> list[Item]:
        """Those that are new. The others bring a state that was saved earlier up to the committed offset."""
        if not (self.checkpoint.saved_at and items):
            return items
        (done_to,) = self.committed_offsets.values()
        self._catch_up([item for item in items if item.offset < done_to])
        return [item for item in items if item.offset >= done_to]

    def process(self, items: Sequence[Item]) -> Work:
        parted = by_site(items)
        bad, names = parted.pop(None, []), Counter(map(attrgetter("name"), items))
        work = Work(
            taken=names - Counter(item.name for item in bad),
            unreadable=Counter(item.body["reason"] for item in bad),
            written_ms=min(map(attrgetter("written_ms"), items), default=time.time_ns() // 1_000_000),
            messages=[*self.owed, *map(dead_letter, bad)],
        )
        self.owed, self.has_changed = [], True
        self._unsaved_records += len(items)
        self._must_save |= bool(bad)  # read again, they might be readable
        # A site with no input now is told too, since only this process knows of its loss.
        for site in dict.fromkeys(
            [*filter(None, parted), *(self._untold_losses.keys() & self.last_us.keys())]
        ):
            its_items = parted.get(site, [])
            made = self._feed(site, its_items, work) if its_items else Batch()
            told = Batch(alarms=self._host_alarms(site, its_items))
            if len(made.observations.heads):
                self._observed_ms[site] = time.time_ns() // 1_000_000
            work.messages += from_batch(told, self._sites[site], self._stage_name, self.partition)
            work.made[site] = Batch(tracks=made.tracks, alarms=made.alarms + told.alarms, tally=made.tally)
        return work

    def _feed(self, site: str, items: Sequence[Item], work: Work) -> Batch:
        self._time_us = self.last_us[site] = items[-1].time_us
        result = self._stage(site).process(items, partial(self._saved_state, site))
        place = self._stage_name, self._prefix, self.partition
        work.messages += within_bounds(result.messages, work.unreadable, *place)
        for item, cause in result.failed:
            work.messages.append(failed_record(item, self._sites[site], cause, *place))
            work.taken[item.name] -= 1
            work.unreadable["stage_failed"] += 1
        if result.made_afresh is not None:
            self.begun_afresh[site] = result.made_afresh
            self._untold_losses[site] = "state given up, as the stage failed on every record with it"
            self._own_alarms = OwnAlarms({})
        self._must_save |= bool(result.failed or self.begun_afresh)
        return result.made

    def _host_alarms(self, site: str, items: Sequence[Item]) -> list[Alarm]:
        time_us, alarms = items[0].time_us if items else self.last_us[site], list[Alarm]()
        if loss := self._untold_losses.pop(site, None):
            alarms += loss_alarms(self._stage_name, self.partition, self.checkpoint.sequence, time_us, loss)
        now_us = time.time_ns() // 1000
        if self._is_replay or not is_live(self.last_us[site], now_us):
            return alarms
        # Every stage meets the same outage, so one of them speaks for all.
        if self._stage_name == "associate":
            alarms += self._own_alarms.of_saving(site, time_us, self.versions.unsaved_s, self.versions.fault)
        elif self._stage_name == "guard" and (ticks := [it.time_us for it in items if it.name == "Track"]):
            for tick_us in (ticks[0], ticks[-1]):
                alarms += self._own_alarms.of_delay(site, tick_us, now_us)
        return alarms

    def save(self, has_output: bool) -> None:
        """Write the state as a new version, if one is due. It counts only once a commit names it.

        Live output does not wait for a large state.
        """
        self.has_changed = False
        news = {
            "own_alarms": dict(self._own_alarms.raised_us),
            "live_us": max(self.last_us.values(), default=self.checkpoint.live_us),
        }
        if self._may_put_off_saving(is_awaited=has_output and self.is_live):
            saved_at = self.checkpoint.saved_at or self.committed_offsets
            self.checkpoint = self.checkpoint.model_copy(update=news | {"saved_at": saved_at})
            return
        next_ids = {site: number for site, stage in self._stages.items() if (number := stage.next_track_id)}
        following = self.checkpoint.following(self.offsets(), self._time_us, next_ids, self._observed_ms)
        self.checkpoint = following.model_copy(update=news | {"saved_at": {}})
        packed = pack_state({site: stage.snapshot() for site, stage in self._stages.items()}, self._sites)
        self.state_bytes, self._unsaved_records, self._must_save = len(packed), 0, False
        self._saved = str(self.checkpoint.version)
        self.versions.save(self._saved, packed, self.is_live)

    @property
    def is_save_due(self) -> bool:
        """Whether a save has been put off for long enough, and now wants a commit of its own."""
        return bool(self.checkpoint.saved_at) and not self._may_put_off_saving(is_awaited=False)

    def _may_put_off_saving(self, is_awaited: bool) -> bool:
        """Only with one input topic, since the order in which several were merged is not recorded."""
        if self.inbox.offsets() != self.offsets():  # it is still catching up
            return True
        if self._must_save or len(STAGES[self._stage_name].reads) > 1:
            return False
        is_due = self._unsaved_records * _STATE_BYTES_PER_RECORD >= self.state_bytes
        return self.state_bytes > _SMALL_STATE_BYTES and (is_awaited or not is_due)

    def drop_old_versions(self) -> None:
        self.versions.committed = self.checkpoint.version
        self.tend_versions()

    def tend_versions(self) -> None:
        """Between commits. It saves the committed version late, if Redis was away."""
        self.versions.keep(self.is_live)
        if self.versions.was_wiped:
            self.versions.was_wiped = False
            for site in self._sites:
                self._untold_losses.setdefault(site, "Redis lost the state; written again from memory")
