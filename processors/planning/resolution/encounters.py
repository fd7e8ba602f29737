"""Where two courses come too near each other. This is geometry alone, so it is worked out once for a pair."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, and most runs need none of these

from processors.core.kernel import Integers
from processors.planning.resolution.movements import SPACING_M, Course
from schemas.records.rows import Rows

SEPARATION_M = 60.0
"""Between the centres of two aircraft whose lines meet."""
_WING_TIP_M = 7.5
"""Lines that only pass each other need no more than this between the wings."""
_SAME_LINE_M, _ALIGNED = 8.0, 0.8


class Contact(NamedTuple):
    """Some points of one course, each with the first and the last point of the other that is too near."""

    points: Integers
    first: Integers
    last: Integers


@dataclass(frozen=True)
class Encounter:
    """One unbroken stretch of contact, as the first of the two courses sees it."""

    contact: Contact
    crossing: Contact
    """Without the part in which one is in trail of the other, and keeps its own distance."""
    merge: tuple[int, int] | None
    """The point of each course from which they go the same way."""
    is_opposite: bool


@lru_cache(maxsize=4096)
def encounters(first: Course, second: Course) -> list[Encounter]:
    wings_m = (first.span_m + second.span_m) / 2 + _WING_TIP_M
    apart_m = scipy.spatial.distance.cdist(first.points, second.points)
    is_near = apart_m < max(SEPARATION_M, wings_m) + SPACING_M
    labels, _ = scipy.ndimage.label(
        is_near & ~first.is_on_stand[:, None] & ~second.is_on_stand, np.ones((3, 3))
    )
    found = []
    for number, box in enumerate(scipy.ndimage.find_objects(labels), 1):
        cells, (row, column) = labels[box] == number, (box[0].start, box[1].start)
        if apart_m[box][cells].min() >= wings_m:
            continue
        (east, north), (its_east, its_north) = first.directions[box[0]].T, second.directions[box[1]].T
        alignment = np.outer(east, its_east) + np.outer(north, its_north)
        opposite = cells & (apart_m[box] < wings_m) & (alignment < -_ALIGNED)
        shared = np.argwhere(cells & (apart_m[box] < _SAME_LINE_M) & (alignment > _ALIGNED))
        crossing, merge = cells, None
        if len(shared):
            own, its = shared.min(axis=0).tolist()
            crossing, merge = cells & (alignment < -_ALIGNED), (row + own, column + its)
            crossing[:own, :its] = cells[:own, :its]
        is_opposite = bool((opposite & crossing).any())
        found.append(
            Encounter(_contact(cells, row, column), _contact(crossing, row, column), merge, is_opposite)
        )
    return found


def _contact(cells: Rows, row: int, column: int) -> Contact:
    points = np.flatnonzero(cells.any(axis=1))
    first, last = cells[points].argmax(axis=1), cells.shape[1] - 1 - cells[points, ::-1].argmax(axis=1)
    return Contact(row + points, column + first, column + last)
