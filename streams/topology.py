"""Every stage, and the topics between them.

sensors.smr  .mlat  .adsb  .acoustic  .radar  .status                   key: site
        | associate    screens reports, and gives each to a target
observations (key: site/track id)    health, alarms (key: site)
        | fuse         filters each target, tests its sensors, judges its ADS-B
tracks, findings (key: site)    verdicts (key: site/address)
        | guard        with controls: runway alerts, flight phases, site-wide health
alarms, events, areas, notes                                            key: site

tracks  controls  plans  clearances                                     key: site
        | clear        correlates plans, holds clearances and ends them, CATC and CMAC
flights, alarms                                                         key: site
        | guide        with tracks and controls: routes, taxiway conflicts and their resolution, guidance
routes, advice, guidance, alarms                                        key: site

sensors.telemetry  sensors.approach                                     key: site/address
        | navigate     height, braking, approach radar, inertial navigation
heights, approach, navigation, votes (key: site/address)    onboard (key: site)
        | land         with tracks: braking on the runway, onboard alarms
braking (key: site/address)    alarms (key: site)

Every stage counts its input in tallies, and sends what it cannot read to dead-letters.
Workers record each configuration that they start with in sites.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from processors.core.stage import Stage
from processors.fusion.stage import Fuse
from processors.geometry.airport_map import AirportMap
from processors.onboard.approach.stage import ApproachRadar
from processors.onboard.braking.stage import TelemetryBraking
from processors.onboard.height.stage import LandingHeight
from processors.onboard.inertial.stage import InertialNavigation
from processors.onboard.land import Land
from processors.onboard.navigate import Navigate
from processors.planning.clearances.stage import Clear
from processors.planning.guidance.stage import Guide
from processors.safety.health.findings import AsFindings
from processors.safety.health.watched import WatchedAssociation
from processors.safety.stage import Guard
from schemas.config.sensor_kinds import SENSOR_KINDS
from schemas.config.site import Site
from schemas.records.batch import Batch
from schemas.records.catalog import Record
from schemas.records.rows import Rows

FEED_TOPICS = tuple(dict.fromkeys(kind.topic for kind in SENSOR_KINDS.values() if kind.gives_positions))
STATUS_TOPIC = "sensors.status"
DEAD_LETTERS = "dead-letters"
SITES_TOPIC = "sites"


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
    "sensors.telemetry": Topic(("Telemetry", "Inertial", "TelemetryEnd"), "address"),
    "sensors.approach": Topic(("RadarPlot",), "address"),
    "observations": Topic(("Observation",), "track_id"),
    "tracks": Topic(("Track",)),
    "verdicts": Topic(("Verdict",), "address"),
    "findings": Topic(("Finding",)),
    "controls": Topic(("Control",), is_kept=True),
    "plans": Topic(("FlightPlan",), is_kept=True),
    "clearances": Topic(("Clearance", "Monitoring"), is_kept=True),
    "flights": Topic(("Flight",)),
    "routes": Topic(("Route",)),
    "advice": Topic(("Advice",)),
    "guidance": Topic(("Guidance", "Lights")),
    "events": Topic(("FlightEvent",)),
    "areas": Topic(("TrackArea",)),
    "notes": Topic(("Notes",)),
    "health": Topic(("SensorHealth",)),
    "alarms": Topic(("Alarm",)),
    "tallies": Topic(("Tally",)),
    "heights": Topic(("Height",), "address"),
    "braking": Topic(("Braking",), "address"),
    "navigation": Topic(("Navigation",), "address"),
    "votes": Topic(("Vote",), "address"),
    "approach": Topic(("Approach",), "address"),
    "onboard": Topic(("Roll", "OnboardAlarm")),
    SITES_TOPIC: Topic(("SiteFile",), is_kept=True),
    DEAD_LETTERS: Topic(("DeadLetter",)),
}
INPUT_TOPICS = {
    "Control": "controls",
    "FlightPlan": "plans",
    "Clearance": "clearances",
    "Monitoring": "clearances",
    "Telemetry": "sensors.telemetry",
    "Inertial": "sensors.telemetry",
    "TelemetryEnd": "sensors.telemetry",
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
    "Notes": "notes",
    "Flight": "flights",
    "Route": "routes",
    "Advice": "advice",
    "Guidance": "guidance",
    "Lights": "guidance",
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


def check_routed(made: Batch) -> None:
    """A stage's record that no topic takes would be lost, so every host refuses it."""
    if unrouted := made.records.keys() - OUTPUT_TOPICS.keys():
        raise LookupError(f"no topic takes {', '.join(sorted(unrouted))}: add it to OUTPUT_TOPICS")


class Resources(Protocol):
    """What a stage is built from that takes I/O to get, so its host brings it."""

    def airport(self, site: Site) -> AirportMap: ...

    def thresholds(self, site: Site) -> Rows: ...


@dataclass(frozen=True)
class StageSpec:
    reads: tuple[str, ...]
    """One worker gets the same partition of all of these, so they must have equally many."""
    build: Callable[[Site, Resources], Stage]
    follows: tuple[str, ...] = ()
    """The stages whose output of each tick it needs before the next."""


def _associate(site: Site, resources: Resources) -> Stage:
    return WatchedAssociation(site, resources.airport(site))


def _fuse(site: Site, resources: Resources) -> Stage:
    return AsFindings(Fuse(site, resources.thresholds(site)))


def _guard(site: Site, resources: Resources) -> Stage:
    return Guard(site, resources.airport(site))


def _clear(site: Site, resources: Resources) -> Stage:
    return Clear(site, resources.airport(site))


def _guide(site: Site, resources: Resources) -> Stage:
    return Guide(site, resources.airport(site))


def _navigate(site: Site, _: Resources) -> Stage:
    return Navigate(
        height=LandingHeight(site),
        braking=TelemetryBraking(site),
        approach=ApproachRadar(site),
        inertial=InertialNavigation(site),
    )


def _land(site: Site, resources: Resources) -> Stage:
    return Land(site, resources.airport(site))


STAGES = {
    "associate": StageSpec((*FEED_TOPICS, STATUS_TOPIC), _associate),
    "fuse": StageSpec(("observations",), _fuse),
    "guard": StageSpec(("tracks", "findings", "controls"), _guard),
    "clear": StageSpec(("tracks", "controls", "plans", "clearances"), _clear),
    "navigate": StageSpec(("sensors.telemetry", "sensors.approach"), _navigate),
    "land": StageSpec(("tracks", "onboard"), _land),
    "guide": StageSpec(("tracks", "flights", "controls", "alarms"), _guide, follows=("guard", "clear")),
}
"""In the order in which records pass through them."""

PLANNING_STAGES = ("clear", "guide")
PLANNING_TOPICS = ("plans", "clearances", "flights", "routes", "advice", "guidance")
"""A site without plans or clearances needs none of these stages and topics."""
FEED_RECORDS = ("Report", "SensorStatus")
SOURCE_TOPICS = tuple(dict.fromkeys((*FEED_TOPICS, STATUS_TOPIC, *INPUT_TOPICS.values())))
"""The topics that no stage writes."""


def order_time_us(record: Record) -> int:
    """The time by which a record takes its place among others."""
    return int(record["arrival_time" if "arrival_time" in record else "time"])
