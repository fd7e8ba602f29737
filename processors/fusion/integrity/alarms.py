"""The alarms that tell of a sensor's standing with one target."""

from collections.abc import Sequence
from typing import TypedDict

from processors.association.sensors import SensorRow
from processors.core.kernel import step
from processors.core.rows import dtype_of
from processors.fusion.integrity.channels import Channel, Standing, is_explained
from schemas.config.sensor_kinds import Senses
from schemas.records.rows import ABSENT, Rows, unpack_callsign
from schemas.records.surveillance import Alarm, AlarmState, TrackState
from schemas.records.times import US_PER_S
from schemas.records.typed import ObservationRow


class StandingEvent(TypedDict):
    time_us: int
    raised_us: int
    state: int
    standing: int
    last_resort: bool
    track_id: int
    address: int
    callsign: int
    sensor: int
    distance_m: float


STANDING_EVENT = dtype_of(StandingEvent)

_WORDS = {
    Standing.DISPUTED: ("sensor_disagreement", "is {far} from the others and the test names no culprit"),
    Standing.EXCLUDED: ("sensor_excluded", "is {far} from the other sensors, which agree"),
    Standing.COPIED: ("sensor_copied", "repeats another sensor's positions"),
    Standing.INVALID: ("adsb_invalid", "is {far} from independent surveillance"),
    Standing.FROZEN: ("adsb_implausible", "repeats one position, though the target must be moving"),
    Standing.JUMPED: ("adsb_implausible", "has jumped further than any aircraft could"),
    Standing.IMPOSSIBLE_SPEED: ("adsb_implausible", "shows a speed that is impossible at its altitude"),
}


_GLITCH_US = 9 * US_PER_S
"""Sound sensors are off for a few seconds many times an hour. That is left out of the track, and no news."""
_AMBIGUITY_US = 5 * US_PER_S
"""A fibre has no multipath. It only hears a target in the wrong place now and then."""
_GROSS_TESTS, _HEARD_US = 3, 2 * US_PER_S
_SLIGHT_US = 30 * US_PER_S
"""A slight error waits longer, since registration may find that all targets have it."""
_YOUNG_US = 11 * US_PER_S
"""A new target's other sensors need this long to join it, and may side with its ADS-B."""


@step
def _is_young(channels: Rows, time_us: int) -> bool:
    """Whether one independent sensor alone has found the target, and only just."""
    heard = young = 0
    for channel in channels[1:]:
        if channel["heard_us"]:
            heard += 1
            young += time_us - channel["first_us"] < _YOUNG_US
    return heard == young and len(channels) > 2


@step
def standing_to_tell(channel: Channel, channels: Rows, head: ObservationRow, sensor: SensorRow) -> int:
    """What its alarm should say now. One that is open stays until the channel is trusted again."""
    standing = channel["standing"]
    if head["state"] == TrackState.ENDED or standing == Standing.TRUSTED:
        return Standing.TRUSTED.value
    is_news = not (channel["last_resort"] or is_explained(channel, channels))
    if standing == Standing.INVALID:
        is_news &= channel["invalid_in_a_row"] > 0 and not _is_young(channels, head["time_us"])
    elif standing != Standing.COPIED:
        is_news &= head["time_us"] - channel["heard_us"] <= _HEARD_US
        is_gross = channel["gross_tests"] >= _GROSS_TESTS
        wait_us = _AMBIGUITY_US if sensor["senses"] == Senses.SOUND else _GLITCH_US
        lasted_us = head["time_us"] - channel["dissent_us"] if channel["dissent_us"] else 0
        is_news &= (is_gross and lasted_us >= wait_us) or (channel["is_far"] and lasted_us >= _SLIGHT_US)
    return int(standing if is_news else channel["announced"])


@step
def _write(event: StandingEvent, state: AlarmState, channel: Channel, head: ObservationRow) -> None:
    event["time_us"] = head["time_us"]
    event["raised_us"] = channel["announced_us"]
    event["state"] = state.value
    event["standing"] = channel["announced"]
    event["last_resort"] = channel["last_resort"]
    event["track_id"] = head["track_id"]
    event["address"] = head["address"]
    event["callsign"] = head["callsign"]
    event["sensor"] = channel["announced_sensor"]
    event["distance_m"] = channel["distance_m"]


@step
def announce(channel: Channel, standing: int, head: ObservationRow, events: Rows, count: int) -> int:
    """Bring a channel's alarm up to date, in at most two events. Returns the new count of events."""
    is_changed = channel["last_resort"] != channel["announced_last_resort"]
    if standing != channel["announced"]:
        if channel["announced"] != Standing.TRUSTED:
            _write(events[count], AlarmState.CLEARED, channel, head)
            count += 1
        channel["announced"] = standing
        channel["announced_us"] = head["time_us"]
        channel["announced_sensor"] = channel["sensor"]
        if standing != Standing.TRUSTED:
            _write(events[count], AlarmState.RAISED, channel, head)
            count += 1
    elif standing != Standing.TRUSTED and is_changed and not channel["gives_way"]:
        _write(events[count], AlarmState.UPDATED, channel, head)
        count += 1
    channel["announced_last_resort"] = channel["last_resort"]
    return count


def standing_alarm(event: StandingEvent, sensor_names: Sequence[str]) -> Alarm:
    standing, state = Standing(event["standing"]), AlarmState(event["state"])
    (kind, finding), sensor = _WORDS[standing], sensor_names[event["sensor"]]
    track_id = int(event["track_id"])
    address = "" if event["address"] == ABSENT else f"{event['address']:06X}"
    target = unpack_callsign(int(event["callsign"])) or address or f"Track {track_id}"
    if state == AlarmState.CLEARED:
        text = f"{target}: the finding against {sensor} has ended"
    elif event["last_resort"]:
        text = f"{target}: only {sensor} sees the target now. It is followed, but is still not trusted"
    else:
        far = f"{event['distance_m']:.0f} m"
        action = "Its track is not to be trusted" if standing >= Standing.FROZEN else "It is set aside"
        text = f"{target}: {sensor} {finding.format(far=far)}. {action}"
    return Alarm(
        time_us=int(event["time_us"]),
        alarm_id=f"{kind}-{track_id}-{sensor}-{event['raised_us']}",
        kind=kind,
        state=state,
        severity="alarm" if standing >= Standing.COPIED else "information",
        track_ids=(track_id,),
        sensor=sensor,
        text=text,
    )
