"""Which messages are in hand, and so which offsets may be committed."""

import time
from collections import Counter, OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from faust.types import TP


@dataclass
class _Partition:
    in_hand: OrderedDict[int, int] = field(default_factory=OrderedDict)  # Sizes by offset, as delivered.
    aside: set[int] = field(default_factory=set)
    next_offset: int = 0
    end_offset: int = 0
    moved_at: float = 0.0

    @property
    def first_unfinished(self) -> int:
        return next(iter(self.in_hand), self.next_offset)


class Progress:
    """Messages finish in any order. An offset is committed only when all before it have."""

    def __init__(self) -> None:
        self._partitions: dict[TP, _Partition] = {}
        self.paused: set[TP] = set()
        """Those whose messages wait for something outside the worker. No more of them are taken in."""
        self.count_in_hand: Counter[str] = Counter()
        self.bytes_in_hand: Counter[str] = Counter()

    def clear(self) -> None:
        self._partitions.clear()
        self.paused.clear()
        self.count_in_hand.clear()
        self.bytes_in_hand.clear()

    def read_up_to(self, tp: TP, offset: int) -> None:
        """Committing even this tells a later worker whether Kafka has removed anything unread.

        It can lie beyond the last message: behind a transaction's marker, or behind aborted messages.
        """
        self._partitions.setdefault(tp, _Partition()).next_offset = offset

    def ends_at(self, tp: TP, offset: int) -> None:
        self._partitions[tp].end_offset = offset

    def end_offset(self, tp: TP) -> int:
        """Every message before it was already in Kafka at the last fetch."""
        partition = self._partitions.get(tp, _Partition())
        return max(partition.end_offset, partition.next_offset)

    @contextmanager
    def pausing(self, tp: TP) -> Iterator[None]:
        self.paused.add(tp)
        try:
            yield
        finally:
            self.paused.discard(tp)
            if tp in self._partitions:
                self._partitions[tp].moved_at = time.monotonic()

    def count_moving(self, topic: str) -> int:
        """A topic's messages in hand, without those of its paused partitions."""
        return self.count_in_hand[topic] - sum(self.in_hand(tp) for tp in self.paused if tp.topic == topic)

    def begin(self, tp: TP, offset: int, size: int) -> None:
        partition = self._partitions.get(tp) or self._partitions.setdefault(tp, _Partition())
        if not partition.in_hand:
            partition.moved_at = time.monotonic()
        self.finish(tp, offset)  # Offsets start again when a topic is made anew.
        partition.in_hand[offset] = size
        partition.next_offset = offset + 1
        self.count_in_hand[tp.topic] += 1
        self.bytes_in_hand[tp.topic] += size

    def finish(self, tp: TP, offset: int) -> None:
        if (partition := self._partitions.get(tp)) and offset in partition.in_hand:
            if offset == partition.first_unfinished:
                partition.moved_at = time.monotonic()
            self.count_in_hand[tp.topic] -= 1
            self.bytes_in_hand[tp.topic] -= partition.in_hand.pop(offset)
        elif partition:
            partition.aside.discard(offset)

    def set_aside(self, tp: TP, offset: int) -> None:
        """The message has been dealt with, so it is neither lag nor a stall. But it is not yet committed."""
        if (partition := self._partitions.get(tp)) and offset in partition.in_hand:
            self.finish(tp, offset)
            partition.aside.add(offset)

    def committable(self) -> dict[TP, int]:
        return {tp: min([each.first_unfinished, *each.aside]) for tp, each in self._partitions.items()}

    def in_hand(self, tp: TP) -> int:
        return len(self._partitions[tp].in_hand) if tp in self._partitions else 0

    def stuck_for(self) -> float:
        """The longest that a partition with work in hand has stood still, in seconds."""
        now = time.monotonic()
        busy = (each for tp, each in self._partitions.items() if each.in_hand and tp not in self.paused)
        return max((now - each.moved_at for each in busy), default=0)
