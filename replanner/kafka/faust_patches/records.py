"""aiokafka's reading of record batches, made to get past whatever a broker has stored.

As shipped, aiokafka 0.14 raises on a header whose name is not UTF-8, on a transaction marker that compaction
has emptied (KAFKA-7467), and on a batch that cannot be unpacked. It would meet them again after each restart.
"""

import struct
from collections.abc import Iterator
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.default_records import _DefaultRecordBatchPy, _DefaultRecordPy
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import decode_varint_py

UNPACKING_FAILED = "replanner.unpacking-failed"
"""The header of a record that stands for a whole batch. Its value is the cause."""

_LENGTH = struct.Struct(">8xi")


class _ForgivingBytes(bytearray):
    """aiokafka decodes a header's name from a slice of its buffer."""

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _ForgivingBytes(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _ForgivingBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    _buffer: bytearray

    def __iter__(self) -> Any:
        self._maybe_uncompress()
        self._buffer = _ForgivingBytes(self._buffer)
        return self

    def _read_msg(self) -> Any:
        return super()._read_msg(decode_varint_py)


class _Batch:
    """The compiled reader goes first, since it is much faster."""

    def __init__(self, compiled: Any, data: memoryview) -> None:
        self._compiled, self._data = compiled, data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._compiled, name)

    def __iter__(self) -> Iterator[Any]:
        try:
            return iter(list(self._compiled))
        except Exception:
            return iter(self._read_again())

    def _read_again(self) -> list[Any]:
        batch = _ForgivingBatch(self._data)
        try:
            return list(batch)
        except Exception as error:  # Its checksum was right, so fetching it again would not help.
            cause = [(UNPACKING_FAILED, repr(error).encode())]
            return [
                _DefaultRecordPy(self.next_offset - 1, batch.max_timestamp, 0, None, bytes(self._data), cause)
            ]


class _Batches:
    def __init__(self, data: bytes) -> None:
        compiled = MemoryRecords(data)
        self.has_next, self.size_in_bytes = compiled.has_next, compiled.size_in_bytes
        self._next_compiled, self._rest = compiled.next_batch, memoryview(data)

    def next_batch(self) -> _Batch:
        end = _LENGTH.size + _LENGTH.unpack_from(self._rest)[0]
        data, self._rest = self._rest[:end], self._rest[end:]
        return _Batch(self._next_compiled(), data)


class _PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    def _contains_abort_marker(self, batch: _Batch) -> bool:
        """A marker is emptied only when nothing is left of its transaction."""
        return any(ControlRecord.parse(record.key) == ABORT_MARKER for record in batch)


def forgive_odd_records() -> None:
    fetcher.MemoryRecords, fetcher.PartitionRecords = _Batches, _PartitionRecords
