"""Reads a ground movement benchmark in the format of gm-tools."""

import json
from typing import NamedTuple

from benchmarks.rigs.checkout import shared

SPEEDS_MPS = {"taxiway": 8.0, "gate": 3.0}
"""The file's own speeds are placeholders. Nothing taxis along a runway."""


class Edge(NamedTuple):
    start: int
    end: int
    kind: str


class Movement(NamedTuple):
    kind: str
    start: int
    end: int
    time_s: float
    """From the first movement: of a departure at the runway, and of any other at its start."""


class Problem(NamedTuple):
    separation_m: float
    nodes: dict[int, tuple[float, float]]
    edges: list[Edge]
    movements: list[Movement]


def read():
    sections = {}
    for line in shared("data/routing/manchester_gm.txt").read_text().splitlines():
        if line.startswith("%SECTION"):
            rows = sections.setdefault(line.split(";")[1], [])
        elif line.startswith(";"):
            rows.append(line.strip(";").split(";"))
    times_s = [json.loads(row[5 if row[1] == "departure" else 4])[1] / 1000 for row in sections["Aircraft"]]
    first_s = min(times_s)
    movements = [
        Movement(row[1], int(row[2]), int(row[3]), time_s - first_s)
        for row, time_s in zip(sections["Aircraft"], times_s, strict=True)
    ]
    return Problem(
        float(sections["General"][0][0]),
        {int(row[0]): (float(row[1]), float(row[2])) for row in sections["Nodes"]},
        [Edge(int(row[1]), int(row[2]), row[5]) for row in sections["Edges"] if row[5] in SPEEDS_MPS],
        sorted(movements, key=lambda movement: movement.time_s),
    )
