"""The `guide` stage: tracks, flights, controls and alarms in; routes, advice, guidance and alarms out."""

from processors.core.stage import Stage
from processors.geometry.airport_map import AirportMap
from schemas.config.site import Site
from schemas.records.batch import Batch


class Guide(Stage):
    def __init__(self, site: Site, airport: AirportMap) -> None:
        self._site, self._airport = site, airport

    def process(self, batch: Batch) -> Batch:
        return Batch()
