"""Tells of the faults that registration finds."""

from collections.abc import Iterator

import numpy as np

from processors.association.registration import words
from processors.association.registration.decision import AT_WORK_S
from processors.association.registration.own_past import COPYING_S
from processors.association.registration.pairs import Pair
from processors.association.registration.vote import Fault
from processors.association.registration.watch import Watch
from processors.core.alarm_board import Board, Concern
from processors.core.state import Kept, Stateful
from schemas.config.sensor_kinds import Senses
from schemas.config.site import Site
from schemas.records.rows import ABSENT
from schemas.records.surveillance import Alarm
from schemas.records.times import NEVER_US, US_PER_S

_DISPUTE_S, _DISPUTE_WITH_THIRD_S = 15, 45
"""A dispute widens sigma at once. It is told of once the other evidence has had time to settle it."""
_RELAPSE_US = 300 * US_PER_S
_DISPUTE = "dispute", 0, 0


class FaultAlarms(Stateful):
    """A fault that has come back before will again, so its alarm outlasts it for a while."""

    _board: Kept[Board]
    _ended_us: Kept[dict[str, int]]
    """By cause: when its last alarm was cleared."""
    _relapses: Kept[dict[str, int]]
    """By cause, for those that came back: since when it has not been found; 0 while it is."""

    def __init__(self, site: Site) -> None:
        self._site, self._board = site, Board(clear_s=0)
        self._ended_us, self._relapses = {}, {}

    @property
    def awaits_relapse(self) -> bool:
        return any(self._relapses.values())

    def tell(self, watch: Watch, faults: dict[int, Fault], second: int, time_us: int) -> list[Alarm]:
        concerns = [
            *self._faults(watch, faults),
            *self._copies(watch, second),
            *self._disputes(watch, faults, second),
        ]
        found = {concern.key[0] for concern in concerns}
        for cause in sorted(found - {key[0] for key in self._board.open}):
            if time_us - self._ended_us.get(cause, NEVER_US) <= _RELAPSE_US:
                self._relapses[cause] = 0
        lost_us = {
            cause: 0 if cause in found else since_us or time_us for cause, since_us in self._relapses.items()
        }
        self._relapses = {cause: us for cause, us in lost_us.items() if not us or time_us - us < _RELAPSE_US}
        over = [key for key in self._board.open if key[0] not in found and key[0] not in self._relapses]
        self._ended_us |= {key[0]: time_us for key in over}
        return self._board.clear(time_us, over) + self._board.post(time_us, concerns)

    def _faults(self, watch: Watch, faults: dict[int, Fault]) -> Iterator[Concern]:
        names = self._site.sensor_names
        for sensor, fault in sorted(faults.items()):
            if fault.grounds == "disputed":
                continue
            senses, key = int(watch.sensors[sensor]["senses"]), (f"fault {sensor}", 0, 0)
            word, finding = words.diagnosis(watch, sensor, fault, names)
            action = words.consequence(watch, sensor, fault, senses in (Senses.TRANSPONDER, Senses.BROADCAST))
            kind = "sensor_drift" if fault.grounds == "fixed" else "sensor_degraded"
            if senses == Senses.BROADCAST and word in ("offset", "erratic"):
                kind, finding = "gnss_interference", f"GNSS interference is likely: {finding}"
            has_pair = fault.pair != ABSENT
            gist = f"{action} {has_pair and watch.pairs[fault.pair]['was_steady']}"
            if key in self._board.open and has_pair and self._is_mending(watch.pairs[fault.pair]):
                gist = self._board.open[key].gist
            yield Concern(key, kind, True, (), f"{finding}. {action}", names[sensor], gist=gist)

    def _is_mending(self, pair: Pair) -> bool:
        return bool(pair["is_explained"] and pair["gap_m"] < self._site.sensor_tests.harmless_m)

    def _copies(self, watch: Watch, second: int) -> Iterator[Concern]:
        names = self._site.sensor_names
        for sensor in np.flatnonzero(second - watch.pasts["copied_s"] <= COPYING_S).tolist():
            source = names[watch.pasts[sensor]["copied_sensor"]]
            text = f"{names[sensor]} passes on positions that {source} gave. Those are dropped"
            yield Concern((f"copy {sensor}", 0, 0), "sensor_copied", True, (), text, names[sensor])

    def _disputes(self, watch: Watch, faults: dict[int, Fault], second: int) -> Iterator[Concern]:
        names = self._site.sensor_names
        disputed = [at for at, fault in sorted(faults.items()) if fault.grounds == "disputed"]
        has_third = np.count_nonzero(second - watch.pasts["heard_s"] <= AT_WORK_S) > len(disputed)
        wait_s = 0 if _DISPUTE in self._board.open else _DISPUTE_WITH_THIRD_S if has_third else _DISPUTE_S
        if disputed and second - faults[disputed[0]].since_s >= wait_s:
            who = " and ".join(names[at] for at in disputed)
            finding = words.diagnosis(watch, disputed[0], faults[disputed[0]], names)[1]
            text = (
                f"{who} disagree, and nothing tells which is wrong. {finding}. No position is surer than that"
            )
            yield Concern(_DISPUTE, "sensor_disagreement", True, (), text, gist=who)
