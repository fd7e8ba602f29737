"""A version of a partition's state, as Redis holds it.

It is a numpy .npz archive of plain arrays, named `site/array`, and is read without pickle.
The archive is compressed with Zstandard, to about a fifth. Release 0.1.0 stored it as it is.
"""

from collections.abc import Mapping
from functools import lru_cache
from io import BytesIO, RawIOBase
from typing import Any
from zipfile import ZipFile

import cramjam
import numpy as np
from numpy.lib.format import dtype_to_descr, write_array_header_2_0

from processors.core.state import State
from schemas.config.site import Site
from streams.kafka.site_files import NumberedSite
from streams.worker.sensor_changes import widened

STATE_FORMAT = 2
"""Earlier ones are read too. Each part of a state has its own version, and migrates itself."""
_ZSTD_MAGIC, _ZSTD_LEVEL, _PIECE_BYTES = b"\x28\xb5\x2f\xfd", -1, 1 << 18


class StateLostError(Exception):
    """The version that the committed offsets name cannot be used. The message says why."""


def _fingerprint(site: Site) -> str:
    """What the meaning of the arrays depends on. Any other setting may change between two runs."""
    return f"{site.timing.tick_s} " + " ".join(
        f"{name}:{site.sensors[name].kind}" for name in site.sensor_names
    )


class _Compressing(RawIOBase):
    """A file that compresses what it is given piece by piece, so that no whole copy of a state is made."""

    def __init__(self) -> None:
        self.compressor = cramjam.zstd.Compressor(_ZSTD_LEVEL)

    def write(self, data: Any) -> int:
        for at in range(0, len(data), _PIECE_BYTES):
            self.compressor.compress(bytes(data[at : at + _PIECE_BYTES]))
        return len(data)


def pack_state(states: Mapping[str, State], sites: Mapping[str, Site]) -> bytes:
    arrays: dict[str, Any] = {"format": np.array(STATE_FORMAT)}
    for site, state in states.items():
        arrays[f"{site}/fingerprint"] = np.array(_fingerprint(sites[site]))
        arrays |= {f"{site}/{name}": array for name, array in state.items()}
    # What `np.savez` writes, without its copies: it moves structured rows field by field.
    written = _Compressing()
    with ZipFile(written, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                member.write(_array_header(array.dtype, array.shape))
                member.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return bytes(written.compressor.finish())


@lru_cache(maxsize=1024)
def _array_header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    if dtype.hasobject:
        raise TypeError("state must be plain arrays, and cannot hold Python objects")
    header = BytesIO()
    write_array_header_2_0(header, {"descr": dtype_to_descr(dtype), "fortran_order": False, "shape": shape})
    return header.getvalue()


def unpack_state(packed: bytes, sites: Mapping[str, Site], stage: str = "") -> dict[str, State]:
    """The state of each of `sites` that has one. Given its `stage`, it may lack the latest sensors."""
    states: dict[str, State] = {}
    try:
        plain = bytes(cramjam.zstd.decompress(packed)) if packed.startswith(_ZSTD_MAGIC) else packed
        with np.load(BytesIO(plain), allow_pickle=False, max_header_size=1 << 20) as archive:
            if archive["format"] > STATE_FORMAT:
                raise StateLostError(
                    f"it is of format {archive['format']}, and this version reads up to {STATE_FORMAT}"
                )
            for key in archive.files:
                site, _, name = key.partition("/")
                if name and site in sites:
                    states.setdefault(site, {})[name] = archive[key]
    except StateLostError:
        raise
    except Exception as error:  # zipfile and numpy raise whatever the broken bytes happen to cause
        raise StateLostError(f"it is damaged ({error})") from None
    for name, state in states.items():
        stored, present = str(state.pop("fingerprint", "")).split(), _fingerprint(now := sites[name]).split()
        if stored == present:
            continue
        if not (stage and isinstance(now, NumberedSite) and stored[1:] and stored == present[: len(stored)]):
            raise StateLostError(f"the sensors or the tick of {name} have changed")
        try:
            states[name] = widened(stage, state, now, len(stored) - 1)
        except (KeyError, TypeError, ValueError) as error:
            raise StateLostError(f"it does not fit the new sensors of {name} ({error!r:.200})") from None
    return states
