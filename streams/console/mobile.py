"""What one aircraft or vehicle is shown: its own guidance, and the stop bars around it."""

import math

from schemas.records.catalog import Record
from schemas.records.times import US_PER_S
from streams.console.picture import Picture

_BARS_WITHIN_M = 1500.0
_SAME_TICK_US = 2 * US_PER_S


def _names(record: Record) -> set[str]:
    return {
        str(name).upper()
        for name in (record["callsign"], record["address"], f"#{record['track_id']}")
        if name
    }


def mobile_view(picture: Picture, name: str) -> Record:
    """`name` is a callsign, an address, or # and a track id. Without `guidance`, `why` gives the cause."""
    named = [it for it in picture.tower.guidance.records.values() if name.strip().upper() in _names(it)]
    latest_us = max((it["time"] for it in named), default=0)
    tracks = picture.tracks
    rivals = [it for it in named if it["time"] > latest_us - _SAME_TICK_US and it["track_id"] in tracks]
    if not named or len(rivals) > 1:
        why = "Several targets have that name" if named else "No such mobile is being guided on the ground"
        return {"guidance": None, "why": why}
    own = rivals[0] if rivals else max(named, key=lambda it: it["time"])
    track, place = tracks.get(own["track_id"]), (own["x_m"], own["y_m"])
    return {
        "guidance": own,
        "behind_s": max((picture.time_us or 0) - own["time"], 0) / US_PER_S,
        "is_seen": bool(track and track["state"] != "coasting"),
        "target_class": track and track["target_class"],
        "closed": picture.conditions()["closed"],
        "stop_bars": [
            bar
            for bar in picture.tower.lights["stop_bars"]
            if math.dist(place, (bar["x_m"], bar["y_m"])) < _BARS_WITHIN_M
        ],
    }
