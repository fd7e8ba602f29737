"""Reads what `airside evaluate` compares: a table of truth, and a table of tracks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from processors.geometry.frames import LocalFrame
from schemas.config.sensor import Sensor
from schemas.config.site import Site
from schemas.errors import BadRecordError, InputError
from schemas.records.rows import ABSENT, Rows, join_rows
from schemas.records.surveillance import FEED, TRACK, TrackState
from schemas.records.times import US_PER_S
from schemas.records.truth import TRUTH
from streams.formats.archive.files import partitions_of
from streams.formats.archive.marks import is_archive
from streams.formats.content import Content
from streams.formats.ledger import Ledger
from streams.formats.recognition import TABLES, recognise, table_blocks
from streams.formats.tables import words
from streams.formats.tables.cells import Block, bare
from streams.formats.tables.reader import TableReader
from streams.formats.tables.units import plain

_NUMBERING = ("tracknumber", "trackno", "tracknum", "trackid")
_SCATTER_M, _FASTEST_MPS, _MOST_LEAPS = 20.0, 400.0, 0.05
"""Where more than this share of rows leap further than one object can, they are of several."""


class _Table:
    """Read as a sensor's reports are. Columns that no report has come back as text, in `cells`."""

    def __init__(self, site: Site, path: Path, extras: Sequence[str], notes: list[str]) -> None:
        self._cells: dict[str, list[str]] = {name: [] for name in (*extras, "trackid")}
        self._count, ledger, content = 0, Ledger(str(path)), Content(path)
        reader = TableReader(
            site.model_copy(update={"sensors": {"it": Sensor(kind="tracker")}}), "it", ledger, None
        )
        name = recognise(content)
        blocks = table_blocks(name if name in TABLES else "CSV", content, reader.score, ledger)
        rows = join_rows([FEED.blank(0), *reader.rows(self._numbered(blocks))])
        rows = ledger.keep(rows, (abs(rows["lat"]) <= 90) & (abs(rows["lon"]) <= 180), "no_position")
        if not len(rows):
            raise InputError(f"{path} has no row with a time and a position")
        notes += [
            f"{path}: {count:,} rows left out: {why.replace('_', ' ')}"
            for why, count in ledger.dropped.items()
        ]
        self.rows = rows
        self.x_m, self.y_m = LocalFrame(site.origin).to_local(rows["lat"], rows["lon"])
        self.cells = {name: np.array(cells)[rows["track_number"]] for name, cells in self._cells.items()}

    def _numbered(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Each row's number takes the place of a track number, so that its other cells can be found again."""
        for block in blocks:
            names, count = list(map(plain, block.headings)), len(block.lines)
            for name, cells in self._cells.items():
                cells += (
                    map(bare, block.columns[names.index(name)]) if name in names and count else [""] * count
                )
            kept = [at for at, name in enumerate(names) if name not in _NUMBERING]
            numbers = list(map(str, range(self._count, self._count + count)))
            self._count += count
            yield replace(
                block,
                headings=(*(block.headings[at] for at in kept), "track_number"),
                columns=[*(block.columns[at] if count else () for at in kept), numbers],
                units=[*(block.units[at] for at in kept), ""] if len(block.units) == len(names) else (),
            )

    def objects(self, *columns: str) -> Rows:
        """A number for each object: by the first of the columns that is filled, or else by address."""
        labels = next((self.cells[name] for name in columns if any(self.cells[name])), self.rows["address"])
        return np.unique(labels, return_inverse=True)[1]


def read_truth(site: Site, path: Path, notes: list[str]) -> tuple[Rows, bool]:
    """The rows, and whether they hold every target. A table without a `target` column does not."""
    table = _Table(site, path, ("target", "required"), notes)
    truth = np.zeros(len(table.rows), TRUTH)
    for name in ("time_us", "address", "vx_mps", "vy_mps"):
        truth[name] = table.rows[name]
    truth["x_m"], truth["y_m"], truth["target"] = table.x_m, table.y_m, table.objects("target", "trackid")
    truth["on_ground"] = table.rows["on_ground"] != 0
    spellings, where = np.unique(table.cells["required"], return_inverse=True)
    meanings = [words.truth(str(cell), (), False) for cell in spellings]
    if None in meanings:
        raise InputError(
            f"{path}: required must be true or false, not {str(spellings[meanings.index(None)])!r}"
        )
    truth["required"] = np.array(meanings)[where] != 0
    _check_one_object_each(truth, path)
    return truth, any(table.cells["target"])


def _check_one_object_each(truth: Rows, path: Path) -> None:
    truth = truth[np.lexsort((truth["time_us"], truth["target"]))]
    moved_m = np.hypot(np.diff(truth["x_m"]), np.diff(truth["y_m"]))
    leaps = moved_m > _SCATTER_M + _FASTEST_MPS * np.diff(truth["time_us"]) / US_PER_S
    if (leaps & (np.diff(truth["target"]) == 0)).sum() > _MOST_LEAPS * len(truth):
        raise InputError(
            f"{path} has an object in two places at once. Tell them apart by address or track_id"
        )


def read_tracks(site: Site, path: Path, notes: list[str]) -> Rows:
    """`path` is a table, the output folder of a run, or an archive."""
    if is_archive(path):
        return _archived_tracks(site, path)
    if path.is_dir():
        path = next(
            (
                path / name
                for name in ("tracks.csv", "tracks.avro", "tracks.parquet")
                if (path / name).exists()
            ),
            path / "tracks.csv",
        )
    table = _Table(site, path, ("state",), notes)
    if not any(table.cells["trackid"]) and (table.rows["address"] == ABSENT).any():
        raise InputError(f"{path} needs a track_id column, or an address in every row")
    tracks = TRACK.blank(len(table.rows))
    for name in (
        "time_us",
        "address",
        "vx_mps",
        "vy_mps",
        "sigma_x_m",
        "sigma_y_m",
        "on_ground",
        "target_class",
    ):
        tracks[name] = table.rows[name]
    tracks["x_m"], tracks["y_m"], tracks["track_id"] = table.x_m, table.y_m, table.objects("trackid")
    tracks["state"] = np.where(table.cells["state"] == "ended", TrackState.ENDED, TrackState.CONFIRMED)
    return tracks


def _archived_tracks(site: Site, path: Path) -> Rows:
    pack = TRACK.packer(site.sensor_names)
    stored = (
        each for partition in partitions_of(path, "tracks") for each in partition if each.name == "Track"
    )
    try:
        tracks = np.fromiter((pack(s.record) for s in stored if s.record["site"] == site.name), TRACK.dtype)
    except BadRecordError as error:
        raise InputError(f"{path} has a track that does not fit the site file: {error}") from None
    if not len(tracks):
        raise InputError(f"the archive {path} has no track of the site {site.name}")
    return tracks
