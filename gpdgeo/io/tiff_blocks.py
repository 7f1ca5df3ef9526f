"""The two parts of TIFF that GDAL does only in one thread: packing blocks, and recording where they lie."""

from __future__ import annotations

import errno
import struct
import zlib
from collections.abc import Sequence

import numpy as np

from gpdgeo.core.arrays import Block, Ints
from gpdgeo.core.tiling import Tile

_TILE_OFFSETS, _TILE_BYTE_COUNTS = 324, 325
_LONG, _LONG8 = 4, 16
_BYTES_OF_TYPE = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 16: 8, 17: 8}


def pack_tile(shape: tuple[int, int], tile: Tile, blocks: Sequence[Block]) -> list[bytes]:
    """A tile's compressed blocks of this shape, by band, row and column."""
    return [
        _pack(band[top : top + shape[0], left : left + shape[1]], shape)
        for band in blocks[0].reshape(-1, *tile.shape)
        for top in range(0, tile.shape[0], shape[0])
        for left in range(0, tile.shape[1], shape[1])
    ]


def _pack(cells: Block, shape: tuple[int, int]) -> bytes:
    block = np.zeros(shape, cells.dtype.newbyteorder("<"))
    block[: cells.shape[0], : cells.shape[1]] = cells
    if block.dtype.kind != "f":
        return zlib.compress(block.data, 4)
    # Predictor 3: each row's bytes are grouped from most to least significant, and then differenced.
    planes = block.view(np.uint8).reshape(*shape, -1)[..., ::-1].transpose(0, 2, 1).reshape(shape[0], -1)
    steps = planes.copy()
    steps[:, 1:] -= planes[:, :-1]
    # What remains is runs and noise, so a search for longer matches would take time and find little.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return packer.compress(steps.data) + packer.flush()


class Header:
    """A little-endian TIFF or BigTIFF with one image and no blocks yet."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        big = data[2:3] == b"+"
        self._word, self._type = (8, _LONG8) if big else (4, _LONG)
        self._entry = struct.Struct("<HHQQ" if big else "<HHII")
        # GDAL only logs a write that fails while it closes the file, as one to a full disk does.
        cut_short = OSError(errno.EIO, "the header was not stored")
        start, gap = self._number(self._word, self._word), 8 if big else 2
        end = start + gap + self._number(start, gap) * self._entry.size
        if not start or end + self._word > len(data):
            raise cut_short
        self._places = {}
        for place in range(start + gap, end, self._entry.size):
            tag, kind, count, value = self._entry.unpack_from(data, place)
            length = count * _BYTES_OF_TYPE.get(kind, 1)
            if length > self._word and value + length > len(data):
                raise cut_short
            self._places[tag] = place

    def __len__(self) -> int:
        return len(self._data)

    def completed(self, offsets: Ints, lengths: Ints, end: int) -> tuple[bytes, bytes]:
        """The header for these blocks, and the tables that it expects at `end`, after the last of them."""
        header, tables = bytearray(self._data), bytes(-end % self._word)
        for tag, values in ((_TILE_OFFSETS, offsets), (_TILE_BYTE_COUNTS, lengths)):
            value = end + len(tables) if values.size > 1 else values.item()
            self._entry.pack_into(header, self._places[tag], tag, self._type, values.size, value)
            tables += values.astype(f"<u{self._word}").tobytes()
        return bytes(header), tables

    def _number(self, place: int, length: int) -> int:
        return int.from_bytes(self._data[place : place + length], "little")
