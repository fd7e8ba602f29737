"""What summary.json says of plans, clearances, routes and advice. A run without any says nothing."""

from collections import Counter

import numpy as np

from schemas.records.batch import Batch
from schemas.records.catalog import Record
from streams.formats.tables.csv_text import iso_times


class PlanningCounts:
    def __init__(self) -> None:
        self._monitoring: list[Record] = []
        self._plans, self._clearances = Counter[str](), Counter[str]()
        self._has_plan: dict[int, bool] = {}
        self._routes: set[tuple[str, int]] = set()
        self._advice: dict[str, str] = {}

    def add_given(self, batch: Batch) -> None:
        """Those before a range of time hold within it too."""
        records = batch.by_name
        self._plans.update(plan.get("action", "file") for plan in records.get("FlightPlan", ()))
        self._clearances.update(given["clearance"] for given in records.get("Clearance", ()))
        self._monitoring += (
            {"time": iso_times(np.array([it["time"]]))[0], "is_on": it["is_on"]}
            for it in records.get("Monitoring", ())
        )

    def add(self, batch: Batch) -> None:
        records = batch.by_name
        for flight in records.get("Flight", ()):
            had_plan = self._has_plan.get(flight["flight_id"], False)
            self._has_plan[flight["flight_id"]] = had_plan or flight.get("plan_id") is not None
        self._routes |= {(it["state"], it["track_id"]) for it in records.get("Route", ())}
        self._advice |= {it["advice_id"]: it["kind"] for it in records.get("Advice", ())}

    def as_json(self) -> Record:
        if not (self._monitoring or self._plans or self._clearances or self._has_plan):
            return {}
        planned = sum(self._has_plan.values())
        counts = {
            "plans": self._plans,
            "clearances": self._clearances,
            "flights": {"with_plan": planned, "without_plan": len(self._has_plan) - planned},
            "routes": Counter(state for state, _ in self._routes if state != "ended"),
            "advice": Counter(self._advice.values()),
        }
        named = {name: dict(sorted(own.items())) for name, own in counts.items()}
        return {"planning": {"monitoring": self._monitoring} | named}
