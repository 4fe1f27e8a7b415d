"""All that can be chosen about a worker."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo

from replanner.rolling.outcome import Clock
from replanner.rolling.settings import TerminalSettings
from replanner.service.cluster import PARTITIONS
from replanner.service.connection import Connection


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


@dataclass(frozen=True)
class WorkerOptions:
    connection: Connection
    settings: TerminalSettings = field(default_factory=TerminalSettings)
    clock: Clock = "wall"
    now: Callable[[], int] = wall_clock
    """Milliseconds since the epoch. A demo gives a clock that runs fast."""
    zone: tzinfo | None = None
    """For times in events that name none."""
    host: str = "127.0.0.1"
    port: int | None = None
    """None is 8080, or any free port if that one is taken."""
    partitions: int = PARTITIONS
    replication: int | None = None
    """None is 3, or as many brokers as there are."""
    stall_s: float = 30.0
    """How long the worker may make no progress before it is unhealthy."""
