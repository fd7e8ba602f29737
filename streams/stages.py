"""Builds a stage for a host: the in-process runner, or a worker."""

from dataclasses import dataclass
from functools import lru_cache

from processors.core.stage import Stage
from processors.geometry.airport_map import AirportMap
from schemas.config.site import Site
from schemas.records.rows import Rows
from streams.cache.thresholds import cached_thresholds
from streams.formats.maps.reader import site_map
from streams.topology import STAGES


@lru_cache(maxsize=len(STAGES))
def _own_copy(airport: AirportMap, stage: str) -> AirportMap:
    """Each stage may have a thread of its own. It keeps its copy when it is built again."""
    return airport.unshared()


@dataclass(frozen=True)
class _FromDisk:
    stage: str

    def airport(self, site: Site) -> AirportMap:
        return _own_copy(site_map(site), self.stage)

    def thresholds(self, site: Site) -> Rows:
        return cached_thresholds(site.verdicts)


def build_stage(name: str, site: Site) -> Stage:
    return STAGES[name].build(site, _FromDisk(name))
