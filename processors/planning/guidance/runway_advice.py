"""For a runway alert: who should stop, who should go around, and who had better keep going."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from processors.geometry.runways import Runway
from processors.planning.guidance.mobiles import Mobile, Seen
from processors.planning.guidance.taxi_advice import addressed
from schemas.records.planning import AdviceRecord, OptionRecord
from schemas.records.surveillance import Alarm

_KINDS = (
    "runway_",
    "taxiway_",
    "no_clearance_enter",
    "no_clearance_take_off",
    "no_clearance_land",
    "stop_bar_crossed",
    "wrong_runway",
)
_REACTION_S, _TAXI_BRAKING_MPS2, _REJECTING_MPS2 = 3.0, 2.0, 3.0
_HIGH_SPEED_MPS = 41.0
"""80 kt. Beyond it a take-off is rejected only if there is room to stop."""
_NOSE_M = 25.0


class _Action(NamedTuple):
    rank: int
    action: str
    words: str


_STOP_SHORT = _Action(0, "stop", "stops at once, short of the runway")
_GO_AROUND = _Action(1, "go_around", "goes around")
_REJECT = _Action(1, "stop", "rejects its take-off")
_HOLD = _Action(1, "stop", "holds position")
_BRAKE = _Action(2, "stop", "brakes as hard as it can")
_VACATE = _Action(3, "continue", "leaves the runway at once")
_FLY = _Action(4, "continue", "is too fast to stop in the room that it has")


def runway_advice(
    alarm: Alarm,
    runways: Sequence[Runway],
    mobiles: Mapping[int, Mobile],
    tick: Mapping[int, Seen],
    time_us: int,
    alerts: Collection[Alarm] = (),
) -> AdviceRecord | None:
    """A mobile is told the same under each of the open `alerts` that it is in."""
    parties = [tick[key] for key in alarm.track_ids if key in tick and key in mobiles]
    if not alarm.kind.startswith(_KINDS) or not parties:
        return None
    options: list[OptionRecord] = []
    actions = []
    for own in parties:
        its = [it for it in (alarm, *alerts) if it.kind.startswith(_KINDS) and own.track_id in it.track_ids]
        widest = max(its, key=lambda it: len(it.track_ids))
        involved = [tick[key] for key in sorted({key for it in its for key in it.track_ids}) if key in tick]
        actions.append((_action(mobiles[own.track_id], own, involved, runways, widest), own.track_id))
    for (_, action, words), key in sorted(actions):
        options.append(
            {
                "action": action,
                "track_id": key,
                "text": f"{mobiles[key].name} {words}",
                "delay_s": None,
                "path_x_m": [],
                "path_y_m": [],
                "clearances": [addressed(mobiles[key], "cancel")]
                if action != "continue" and mobiles[key].flight["clearances"]
                else [],
            }
        )
    return {
        "time": time_us,
        "advice_id": alarm.alarm_id,
        "kind": alarm.kind,
        "has_ended": False,
        "track_ids": list(alarm.track_ids),
        "text": alarm.text,
        "x_m": None,
        "y_m": None,
        "in_s": None,
        "options": options,
    }


def _action(
    mobile: Mobile, own: Seen, parties: list[Seen], runways: Sequence[Runway], alarm: Alarm
) -> _Action:
    if mobile.phase in ("approach", "flare", "flying"):
        return _GO_AROUND
    if mobile.phase == "rollout":
        return _BRAKE
    if mobile.phase == "climb":
        return _FLY
    if mobile.phase == "take_off":
        can_stop = _stopping_m(own, _REJECTING_MPS2) < _room_m(own, parties, runways)
        return _REJECT if can_stop or own.speed_mps < _HIGH_SPEED_MPS else _FLY
    if alarm.kind.startswith("taxiway_") or not runways:
        return _BRAKE
    named = [it for it in runways if {it.name, *it.designators} & set(alarm.places)]
    runway = _nearest(named or runways, own)
    across_m = float(runway.locate(*own.place)[1])
    inward = -math.copysign(1, across_m) * float(runway.rotate(*own.direction)[1])
    if own.is_moving and inward < 0:
        return _VACATE
    spare_m = abs(across_m) - runway.width_m / 2 - _stopping_m(own, _TAXI_BRAKING_MPS2) * max(inward, 0)
    if spare_m > 0:
        return _STOP_SHORT if spare_m > _NOSE_M else _BRAKE
    return _HOLD if len(alarm.track_ids) == 1 else _VACATE


def _nearest(runways: Sequence[Runway], own: Seen) -> Runway:
    return min(runways, key=lambda it: abs(float(it.locate(*own.place)[1])))


def _stopping_m(own: Seen, braking_mps2: float) -> float:
    return own.speed_mps * _REACTION_S + own.speed_mps**2 / (2 * braking_mps2)


def _room_m(own: Seen, parties: list[Seen], runways: Sequence[Runway]) -> float:
    """To the nearest of the others that is ahead, or else to the end of its runway."""
    ahead_m = [float((it.place - own.place) @ own.direction) for it in parties]
    rooms_m = [each_m - 2 * _NOSE_M for each_m in ahead_m if each_m > 0]
    if runways:
        runway = _nearest(runways, own)
        along_m = float(runway.locate(*own.place)[0])
        rooms_m.append(runway.length_m - along_m if own.direction @ runway.direction > 0 else along_m)
    return min(rooms_m, default=math.inf)
