"""The `clear` stage: tracks, controls, plans and clearances in; flights and alarms out."""

from processors.core.stage import Stage
from processors.geometry.airport_map import AirportMap
from schemas.config.site import Site
from schemas.records.batch import Batch


class Clear(Stage):
    def __init__(self, site: Site, airport: AirportMap) -> None:
        self._site, self._airport = site, airport

    def process(self, batch: Batch) -> Batch:
        return Batch()
