"""The life of an alarm, from what is found at each step.

found    open   step
yes      no     raised
yes      yes    updated, if its severity rises, its gist changes or it concerns another track
no       yes    cleared, once it has not been found for `clear_s`

Its severity never falls.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from processors.core.state import Kept, State, Stateful, as_stored
from schemas.records.surveillance import Alarm, AlarmState
from schemas.records.times import US_PER_S

Key = tuple[str, int, int]
"""What tells one alarm from another: a cause, and two track ids, the greater first, or 0 for none."""


class Concern(NamedTuple):
    key: Key
    kind: str
    is_alarm: bool
    track_ids: tuple[int, ...]
    text: str
    sensor: str | None = None
    places: tuple[str, ...] = ()
    gist: str = ""
    """What of the text is news when it changes."""


@dataclass
class Entry:
    alarm: Alarm
    """Its latest step."""
    found_us: int
    gist: str = ""


def _from_0_1_0(state: State) -> State:
    entries, track_ids = [], iter(state["track_ids"].tolist())
    for words, numbers in zip(state["words"].tolist(), state["numbers"].tolist(), strict=True):
        cause, alarm_id, kind, sensor, text = words
        first, second, found_us, is_alarm, count = numbers
        alarm = {"time_us": found_us, "alarm_id": alarm_id, "kind": kind, "state": AlarmState.UPDATED}
        alarm |= {"severity": "alarm" if is_alarm else "information", "sensor": sensor or None, "text": text}
        alarm["track_ids"] = list(islice(track_ids, count))
        entries.append([[cause, first, second], {"alarm": alarm, "found_us": found_us}])
    return {"entries": as_stored(entries)}


class Board(Stateful):
    MIGRATIONS = (_from_0_1_0,)

    def __init__(self, clear_s: float) -> None:
        self._clear_us = round(clear_s * US_PER_S)
        self.open: dict[Key, Entry] = {}

    def post(self, time_us: int, concerns: Iterable[Concern]) -> list[Alarm]:
        steps = []
        for key, kind, is_alarm, track_ids, text, sensor, places, gist in concerns:
            entry = self.open.get(key)
            if entry is None:
                alarm_id = "-".join(str(part) for part in (kind, sensor, *key[1:], time_us) if part)
                alarm = Alarm(time_us, alarm_id, kind, AlarmState.RAISED, "information", (), sensor, text)
                self.open[key] = entry = Entry(alarm, time_us)
            else:
                entry.found_us, alarm = time_us, replace(entry.alarm, state=AlarmState.UPDATED)
                has_risen = is_alarm and alarm.severity != "alarm"
                if not has_risen and gist == entry.gist and set(track_ids) <= set(alarm.track_ids):
                    continue
            entry.gist, severity = gist, "alarm" if is_alarm else alarm.severity
            entry.alarm = replace(
                alarm, time_us=time_us, severity=severity, track_ids=track_ids, text=text, places=places
            )
            steps.append(entry.alarm)
        return steps

    def sweep(self, time_us: int, at_once: bool = False) -> list[Alarm]:
        """Clear what is no longer found. `at_once` is for when no later step may come."""
        last_us = time_us if at_once else time_us - max(self._clear_us, 1)
        return self.clear(time_us, [key for key, entry in self.open.items() if entry.found_us <= last_us])

    def clear(self, time_us: int, keys: Iterable[Key]) -> list[Alarm]:
        over = [self.open.pop(key).alarm for key in keys]
        return [
            replace(alarm, time_us=time_us, state=AlarmState.CLEARED, text=f"Ended: {alarm.text}")
            for alarm in over
        ]

    def acknowledge(self, time_us: int, alarm_id: str, operator: str) -> list[Alarm]:
        note = f"Acknowledged by {operator}" if operator else "Acknowledged"
        return [
            replace(alarm, time_us=time_us, state=AlarmState.UPDATED, text=f"{alarm.text}. {note}")
            for entry in self.open.values()
            if (alarm := entry.alarm).alarm_id == alarm_id
        ]

    def rename(self, track_id: int, successor: int) -> None:
        """Let the alarms of a track go on with the track that continues it."""
        for key in [key for key in self.open if track_id in key[1:]]:
            first, second = (successor if part == track_id else part for part in key[1:])
            renamed = key[0], max(first, second), min(first, second)
            if renamed not in self.open:
                self.open[renamed] = self.open.pop(key)

    @property
    def _entries(self) -> Kept[list[tuple[Key, Entry]]]:
        return list(self.open.items())

    @_entries.setter
    def _entries(self, entries: list[tuple[Key, Entry]]) -> None:
        self.open = dict(entries)
