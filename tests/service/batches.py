"""Record batches, byte for byte, that no ordinary producer can be made to write."""

import struct

from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy
from aiokafka.record.util import calc_crc32c

CODECS = ["none", "gzip", "snappy", "lz4", "zstd"]
ODD_HEADERS = [("Grüße", b"\xfe"), ("", None)]
_GZIP, _TRANSACTIONAL, _CONTROL = 0x01, 0x10, 0x20


class _Latin1(str):
    def encode(self, *_: object) -> bytes:
        return super().encode("latin-1")


def batch_of(records: list[tuple[bytes, list]], codec: str = "none") -> bytes:
    """Of values and their headers, whose names are written in Latin-1."""
    builder = _DefaultRecordBatchBuilderPy(2, CODECS.index(codec), 0, -1, -1, 0, 2**16)
    for offset, (value, headers) in enumerate(records):
        builder.append(offset, None, b"key", value, [(_Latin1(name), text) for name, text in headers])
    return bytes(builder.build())


def mislabelled(batch: bytes) -> bytes:
    """It claims to be compressed, and its checksum is right."""
    return _with_attributes(batch, _GZIP)


def emptied_marker() -> bytes:
    return _with_attributes(batch_of([]), _TRANSACTIONAL | _CONTROL)


def _with_attributes(batch: bytes, attributes: int) -> bytes:
    checked = struct.pack(">h", attributes) + batch[23:]
    return batch[:17] + struct.pack(">I", calc_crc32c(checked)) + checked
