"""Reads one field of many scanned records at once."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from processors.core.kernel import Floats, Integers, kernel
from schemas.records.rows import ABSENT, Rows
from streams.formats.asterix.definitions import Layout
from streams.formats.asterix.scan import Octets

_CHARACTERS = np.frombuffer(b"?ABCDEFGHIJKLMNOPQRSTUVWXYZ????? ???????????????0123456789??????", np.uint8)
_NOWHERE_BIT = 1 << 24


class Items:
    """Records of one category. Bits are counted from 0, at the first bit of an item."""

    def __init__(self, data: Octets, records: Rows, chosen: Integers, layout: Layout) -> None:
        self._data, self._records, self._chosen = data, records, chosen
        self.layout = layout

    def __len__(self) -> int:
        return len(self._chosen)

    def code(self, item: str, first_bit: int | Integers, bits: int) -> Integers:
        """An unsigned field; ABSENT where the record lacks the item or the octet."""
        first_bits = np.full(len(self), first_bit, np.int64)
        return _read_bits(self._data, self._records, self._chosen, self.layout.index[item], first_bits, bits)

    def sources(self) -> Integers:
        """SAC and SIC, as one number."""
        return self.code("010", 0, 16)

    def flag(self, item: str, bit: int | Integers) -> NDArray[np.bool_]:
        return np.equal(self.code(item, bit, 1), 1)

    def part(self, item: str, number: int) -> Integers:
        """The first bit of one of a compound item's first seven parts; beyond the item where it is absent."""
        bit = np.full(len(self), 8)
        while (goes_on := self.flag(item, bit - 1)).any():
            bit += 8 * goes_on
        for earlier, (_, size) in enumerate(self.layout.table[self.layout.index[item], 1 : 1 + number]):
            bit += 8 * int(size) * self.flag(item, earlier)
        return np.where(self.flag(item, number), bit, _NOWHERE_BIT)

    def lists_any(self, item: str, wanted: Collection[int]) -> NDArray[np.bool_]:
        """For an item that is a list of 7-bit codes, one an octet."""
        found = np.zeros(len(self), bool)
        for octet in range(min(self._records["size"][self._chosen, self.layout.index[item]].max(), 128)):
            found |= np.isin(self.code(item, 8 * octet, 7), list(wanted))
        return found

    def unsigned(self, item: str, first_bit: int | Integers, bits: int, unit: float) -> Floats:
        """A quantity; NaN where absent."""
        code = self.code(item, first_bit, bits)
        return np.where(code == ABSENT, np.nan, code * unit)

    def signed(self, item: str, first_bit: int, bits: int, unit: float) -> Floats:
        value = self.unsigned(item, first_bit, bits, 1.0)
        return np.where(value >= 2 ** (bits - 1), value - 2**bits, value) * unit

    def pair(self, item: str, bits: int, unit: float) -> tuple[Floats, Floats]:
        return self.signed(item, 0, bits, unit), self.signed(item, bits, bits, unit)

    def callsign(self, item: str, first_bit: int | Integers) -> Integers:
        """Eight 6-bit characters, packed as a row holds them; 0 where absent, blank or garbled."""
        codes, where = np.unique(self.code(item, first_bit, 48), return_inverse=True)
        sixes = codes[:, None] >> np.arange(42, -1, -6) & 63
        texts = [bytes(_CHARACTERS[six]).rstrip(b"? ").lstrip() for six in sixes]
        packed = [0 if b"?" in text else int.from_bytes(text, "little") for text in texts]
        return np.array(packed, np.int64)[where]


def first_known(*choices: Floats) -> Floats:
    """For each record, the first choice that is not NaN."""
    result = choices[0]
    for choice in choices[1:]:
        result = np.where(np.isnan(result), choice, result)
    return result


def east_north(length: Floats, bearing_deg: Floats) -> tuple[Floats, Floats]:
    return length * np.sin(np.radians(bearing_deg)), length * np.cos(np.radians(bearing_deg))


@kernel
def _read_bits(
    data: Octets, records: Rows, chosen: Integers, item: int, first_bits: Integers, bits: int
) -> Integers:
    values = np.empty(len(chosen), np.int64)
    for row in range(len(chosen)):
        record = records[chosen[row]]
        last_bit = first_bits[row] + bits - 1
        if last_bit >> 3 >= record["size"][item]:
            values[row] = ABSENT
            continue
        value = 0
        for octet in range(first_bits[row] >> 3, (last_bit >> 3) + 1):
            value = value << 8 | int(data[record["start"][item] + octet])
        values[row] = value >> (7 - (last_bit & 7)) & ((1 << bits) - 1)
    return values
