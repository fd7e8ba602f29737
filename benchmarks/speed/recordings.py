"""Files to be timed on: a simulation as its sensors would have recorded it, and a recording made longer."""

from contextlib import ExitStack

import numpy as np

from schemas.config.sensor import Editions
from schemas.records.rows import ABSENT
from streams.formats.asterix.blocks import BlockReader
from streams.formats.asterix.packing import Item, pack_blocks, pack_records, signed, time_of_day
from streams.formats.ledger import Ledger

_DETECTION = {"mlat": 1, "smr": 3, "acoustic": 7}
_TIME_ITEMS = {10: "140", 21: "030"}
_COUNTS_PER_S, _DAY_S = 128, 86_400


def _cat010(rows, kind):
    return {
        1: Item([(7, 16)]),
        2: Item([(1, 8)]),
        3: Item([(_DETECTION[kind], 3), (0, 2), (rows["on_ground"] == 1, 1), (0, 2)]),
        4: Item([time_of_day(rows["time_us"])]),
        5: Item([signed(rows[axis], 180 / 2**31, 32) for axis in ("lat", "lon")]),
        10: Item([(0, 4), (rows["track_number"], 12)], rows["track_number"] != ABSENT),
        13: Item([(rows["address"], 24)], rows["address"] != ABSENT),
    }


def _cat021(rows):
    return {
        1: Item([(8, 16)]),
        2: Item([(1, 8), (0, 1), (rows["on_ground"] == 1, 1), (0, 6)]),
        5: Item([time_of_day(rows["time_us"])]),
        7: Item([signed(rows[axis], 180 / 2**30, 32) for axis in ("lat", "lon")]),
        11: Item([(rows["address"], 24)]),
        17: Item([(0, 3), (rows["nic"], 4), (1, 1), (0, 3), (rows["nacp"], 4), (0, 1)]),
    }


def write_asterix(simulation, folder):
    """CAT021 for ADS-B, and CAT010 for the rest."""
    site, paths = simulation.site, {name: folder / f"{name}.ast" for name, _ in simulation.ledgers}
    with ExitStack() as stack:
        files = {name: stack.enter_context(path.open("wb")) for name, path in paths.items()}
        for rows in simulation:
            for name, file in files.items():
                own = rows[(rows["sensor"] == site.sensor_names.index(name)) & (rows["status"] == ABSENT)]
                kind = site.sensors[name].kind
                category, items = (21, _cat021(own)) if kind == "adsb" else (10, _cat010(own, kind))
                file.writelines(pack_blocks(category, pack_records(len(own), items)))
    return paths


def _time_octets(data):
    """Where each record's time of day is, in CAT010 or CAT021 edition 0.23."""
    places = []
    for found in BlockReader(Editions(), Ledger("")).stream([data]):
        for chosen, items in found.by_category():
            item, records = items.layout.index[_TIME_ITEMS[items.layout.category]], found.records[chosen]
            starts = records["start"][records["size"][:, item] > 0, item]
            places.append(len(data) - len(found.data) + starts)
    return np.concatenate(places)[:, None] + np.arange(3)


def write_repeated(source, path, times, every_s):
    """The recording again and again, with nothing changed but its times of day."""
    data = source.read_bytes()
    octets, places, shifts = np.frombuffer(data, np.uint8).copy(), _time_octets(data), np.array([16, 8, 0])
    counts = octets[places] @ (1 << shifts)
    with path.open("wb") as file:
        for turn in range(times):
            later = (counts + turn * every_s * _COUNTS_PER_S) % (_DAY_S * _COUNTS_PER_S)
            octets[places] = later[:, None] >> shifts & 255
            file.write(octets)
