"""Finds where lines meet, and closes the small gaps that real maps leave between them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, and most runs need none of these
import shapely

from processors.core.kernel import Floats, Integers
from processors.geometry.features import Shape
from schemas.records.rows import Rows

TOUCH_M = 2.5
"""A line that ends this near another meets it."""
_SAME_NODE_M = 4.0
_AHEAD_M, _ASIDE_M = 40.0, 12.0
"""A loose end is joined to a line that lies this far straight ahead, or this near in front of it."""
_ISLAND_M = 60.0
"""A piece that nothing else joins to the rest is joined across a gap of up to this."""


class Cuts(NamedTuple):
    """The places where lines are cut into edges, in order of line and then of distance along it."""

    line: Integers
    along_m: Floats
    node: Integers


def groups(count: int, one: Integers, other: Integers) -> Integers:
    """Numbers the connected groups among `count` things, of which these pairs are joined."""
    joins = scipy.sparse.coo_array((np.ones(len(one), bool), (one, other)), shape=(count, count))
    return np.asarray(scipy.sparse.csgraph.connected_components(joins, directed=False)[1], np.int64)


def _ends(lines: Rows) -> Rows:
    """End `2 * line` is a line's first point, and the next is its last."""
    return np.column_stack([shapely.get_point(lines, 0), shapely.get_point(lines, -1)]).ravel()


def _meetings(lines: Rows) -> tuple[Integers, Integers, Rows]:
    """Pairs of lines, and a point where each pair crosses or touches."""
    tree, ends = shapely.STRtree(lines), _ends(lines)
    one, other = tree.query(lines, "intersects")
    one, other = one[one < other], other[one < other]
    crossings, pair = shapely.get_coordinates(
        shapely.intersection(lines[one], lines[other]), return_index=True
    )
    end, touched = tree.query(ends, "dwithin", TOUCH_M)
    end, touched = end[end // 2 != touched], touched[end // 2 != touched]
    points = np.concatenate([shapely.points(crossings), ends[end]])
    return np.concatenate([one[pair], end // 2]), np.concatenate([other[pair], touched]), points


def cut(lines: Rows, marked: Integers, marks: Rows) -> tuple[Cuts, Integers]:
    """At every end and meeting, and beside each mark on its line. Also gives the node of each mark."""
    one, other, points = _meetings(lines)
    every, pairs = np.arange(len(lines)), np.arange(len(one))
    line = np.concatenate([one, other, marked, every, every])
    located = len(line) - 2 * len(lines)
    along_m = shapely.line_locate_point(lines[line[:located]], np.concatenate([points, points, marks]))
    along_m = np.concatenate([along_m, np.zeros(len(lines)), shapely.length(lines)])
    order = np.lexsort((along_m, line))
    is_close = (np.diff(line[order]) == 0) & (np.diff(along_m[order]) < _SAME_NODE_M)
    rings = located + np.flatnonzero(shapely.is_closed(lines))
    node = groups(
        len(line),
        np.concatenate([pairs, order[:-1][is_close], rings]),
        np.concatenate([pairs + len(one), order[1:][is_close], rings + len(lines)]),
    )
    return Cuts(line[order], along_m[order], node[order]), node[2 * len(one) : located]


def gaps(lines: Rows, may_go_on: Rows, stands: Rows, walls: Shape) -> list[Shape]:
    """Lines to add. Only lines that `may_go_on` are lengthened, and not at a stand or through a wall."""
    one, other, points = _meetings(lines)
    ends, tree = _ends(lines), shapely.STRtree(lines)
    met = np.concatenate([one, other])
    is_loose = np.repeat(may_go_on & ~shapely.is_closed(lines), 2)
    for side in (0, 1):
        is_met = shapely.dwithin(ends[2 * met + side], np.concatenate([points, points]), _ASIDE_M)
        is_loose[2 * met[is_met] + side] = False
    is_loose[shapely.STRtree(stands).query(ends, "dwithin", _AHEAD_M)[0]] = False
    links, joined = [], list(zip(one.tolist(), other.tolist(), strict=True))
    for end in np.flatnonzero(is_loose).tolist():
        for line, link in _onward(lines, tree, end):
            if not walls.intersects(link):
                links.append(link)
                joined.append((end // 2, line))
                break
    piece = groups(len(lines), *np.array(joined, np.int64).reshape(-1, 2).T)
    return links + list(_bridges(lines, tree, piece, walls))


def _onward(lines: Rows, tree: Shape, end: int) -> Iterator[tuple[int, Shape]]:
    """Links from a loose end, the shortest first."""
    own = lines[end // 2] if end % 2 else lines[end // 2].reverse()
    tip, behind = np.array(own.coords[-1]), np.array(own.interpolate(-min(5.0, own.length)).coords[0])
    forward = (tip - behind) / max(float(np.hypot(*(tip - behind))), 1e-6)
    point, ray = shapely.Point(tip), shapely.LineString([tip, tip + _AHEAD_M * forward])
    found = []
    for line in sorted(tree.query(ray, "dwithin", _ASIDE_M).tolist()):
        is_ahead = ray.intersects(lines[line])
        link = shapely.shortest_line(point, ray.intersection(lines[line]) if is_ahead else lines[line])
        is_in_front = link.length <= _ASIDE_M and (link.coords[1] - tip) @ forward > link.length / 2
        if line != end // 2 and (is_ahead or is_in_front):
            found.append((link.length, line, link))
    return ((line, link) for _, line, link in sorted(found))


def _bridges(lines: Rows, tree: Shape, piece: Integers, walls: Shape) -> Iterator[Shape]:
    """The shortest links that make one network of the pieces, from ends of all but the largest."""
    ends, piece = _ends(lines), piece.copy()
    outside = np.flatnonzero(np.repeat(piece != np.bincount(piece, shapely.length(lines)).argmax(), 2))
    end, line = tree.query(ends[outside], "dwithin", _ISLAND_M)
    end = outside[end]
    links = shapely.shortest_line(ends[end], lines[line])
    for at in np.lexsort((line, end, shapely.length(links))).tolist():
        if piece[end[at] // 2] != piece[line[at]] and not walls.intersects(links[at]):
            piece[piece == piece[end[at] // 2]] = piece[line[at]]
            yield links[at]
