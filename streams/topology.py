"""The stages and the topics between them.

sensors.smr  .mlat  .adsb  .acoustic  .radar  .status       key: site
        | associate
observations (key: site/track id)    health (key: site)
        | fuse
tracks, findings (key: site)    verdicts (key: site/address)    tallies (key: site)
        | guard, which also reads controls
alarms, events, areas                                       key: site

anything unreadable -> dead-letters
"""

from collections.abc import Callable
from dataclasses import dataclass

from processors.association.stage import Associate
from processors.fusion.stage import Fuse
from processors.navigation.approach import ApproachRadar
from processors.navigation.braking import TelemetryBraking
from processors.navigation.height import LandingHeight
from processors.navigation.inertial.stage import InertialNavigation
from processors.navigation.land import Land
from processors.safety.feeds import FeedWatch
from processors.safety.findings import AsFindings
from processors.safety.stage import Guard
from processors.stage import Stage, Together
from schemas.site import Site
from streams.runtime.thresholds import cached_thresholds
from streams.sources.maps import site_map

FEED_TOPICS = tuple(f"sensors.{kind}" for kind in ("smr", "mlat", "adsb", "acoustic", "radar"))
STATUS_TOPIC = "sensors.status"
DEAD_LETTERS = "dead-letters"


@dataclass(frozen=True)
class Topic:
    records: tuple[str, ...]
    key_field: str | None = None
    """With the site, it makes the key. Such a topic spreads one site over its partitions."""
    is_kept: bool = False
    """Its records hold until others undo them. So none expires, and lost state is rebuilt from them all."""


TOPICS = {
    **dict.fromkeys(FEED_TOPICS, Topic(("Report", "SensorStatus"))),
    STATUS_TOPIC: Topic(("SensorStatus",)),
    "sensors.telemetry": Topic(("Telemetry", "Inertial"), "address"),
    "sensors.approach": Topic(("RadarPlot",), "address"),
    "observations": Topic(("Observation",), "track_id"),
    "tracks": Topic(("Track",)),
    "verdicts": Topic(("Verdict",), "address"),
    "findings": Topic(("Finding",)),
    "controls": Topic(("Control",), is_kept=True),
    "events": Topic(("FlightEvent",)),
    "areas": Topic(("TrackArea",)),
    "health": Topic(("SensorHealth",)),
    "alarms": Topic(("Alarm",)),
    "tallies": Topic(("Tally",)),
    "heights": Topic(("Height",), "address"),
    "braking": Topic(("Braking",), "address"),
    "navigation": Topic(("Navigation",), "address"),
    "votes": Topic(("Vote",), "address"),
    "approach": Topic(("Approach",), "address"),
    "onboard": Topic(("Roll", "OnboardAlarm")),
    DEAD_LETTERS: Topic(("DeadLetter",)),
}
INPUT_TOPICS = {
    "Control": "controls",
    "Telemetry": "sensors.telemetry",
    "Inertial": "sensors.telemetry",
    "RadarPlot": "sensors.approach",
}
"""Where each record that a source gives beside its feed goes."""
OUTPUT_TOPICS = {
    "Observation": "observations",
    "Track": "tracks",
    "Verdict": "verdicts",
    "Alarm": "alarms",
    "Finding": "findings",
    "FlightEvent": "events",
    "TrackArea": "areas",
    "SensorHealth": "health",
    "Navigation": "navigation",
    "Vote": "votes",
    "Height": "heights",
    "Approach": "approach",
    "Braking": "braking",
    "Roll": "onboard",
    "OnboardAlarm": "onboard",
}
"""Where each record of a stage's batch goes."""


@dataclass(frozen=True)
class StageSpec:
    reads: tuple[str, ...]
    """One worker gets the same partition of all of these, so they must have equally many."""
    build: Callable[[Site], Stage]


def _associate(site: Site) -> Stage:
    return Together(associate=Associate(site), feeds=FeedWatch(site))


def _navigate(site: Site) -> Stage:
    return Together(
        height=LandingHeight(site),
        braking=TelemetryBraking(site),
        approach=ApproachRadar(site),
        inertial=InertialNavigation(site),
    )


def _land(site: Site) -> Stage:
    return Land(site, site_map(site).runways)


STAGES = {
    "associate": StageSpec((*FEED_TOPICS, STATUS_TOPIC), _associate),
    "fuse": StageSpec(
        ("observations",), lambda site: AsFindings(Fuse(site, cached_thresholds(site.verdicts)))
    ),
    "guard": StageSpec(("tracks", "findings", "controls"), lambda site: Guard(site, site_map(site))),
    "navigate": StageSpec(("sensors.telemetry", "sensors.approach"), _navigate),
    "land": StageSpec(("tracks", "onboard"), _land),
}
"""In the order in which records pass through them."""
