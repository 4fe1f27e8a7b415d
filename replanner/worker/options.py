"""All that can be chosen about a worker."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

from replanner.errors import InputError
from replanner.kafka.cluster import PARTITIONS
from replanner.kafka.connection import Connection
from replanner.kafka.registry import Registry, registry_at
from replanner.kafka.writer import Compression
from replanner.planner.settings import TerminalSettings
from replanner.planner.state import Clock


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


@dataclass(frozen=True)
class WorkerOptions:
    connection: Connection
    settings: TerminalSettings = field(default_factory=TerminalSettings)
    settings_read_at: int = field(default_factory=wall_clock)
    """Where workers' settings differ, a block keeps those that were read last."""
    clock: Clock = "wall"
    now: Callable[[], int] = wall_clock
    """Milliseconds since the epoch. A demo gives a clock that runs fast."""
    zone: tzinfo | None = None
    """For times in events that name none."""
    max_age_s: float = 2 * 3600.0
    """By the wall clock, an arrival that has lain in its topic for longer is `stale`."""
    schema_registry: str | None = field(default=None, repr=False)
    """Its URL, which may hold a password."""
    schema_registry_user: str | None = None
    schema_registry_password: str | None = field(default=None, repr=False)
    schema_registry_ca: Path | None = None
    schema_registry_cert: Path | None = None
    schema_registry_key: Path | None = None
    host: str = "127.0.0.1"
    port: int | None = None
    """None is 8080, or any free port if that one is taken."""
    partitions: int = PARTITIONS
    replication: int | None = None
    """None is what the cluster intends."""
    accept_lost_state: bool = False
    results: bool = False
    """Whether to publish a record of each finished job."""
    has_shadow_topic: bool = True
    """A worker that may not create it goes on without."""
    compression: Compression = "gzip"
    stall_s: float = 30.0
    """How long the worker may make no progress before it is unhealthy."""

    def __post_init__(self) -> None:
        login = (self.schema_registry_user, self.schema_registry_password)
        if any(login) and not (all(login) and self.schema_registry):
            raise InputError(
                "--schema-registry-user and REPLANNER_SCHEMA_REGISTRY_PASSWORD go together, "
                "and need --schema-registry"
            )
        if (self.schema_registry_ca or self.schema_registry_cert) and not self.schema_registry:
            raise InputError("--schema-registry-ca and --schema-registry-cert need --schema-registry")
        if self.schema_registry_key and not self.schema_registry_cert:
            raise InputError("--schema-registry-key needs --schema-registry-cert")
        self.registry()  # So that a bad URL or file stops the start.

    @property
    def topics(self) -> list[str]:
        """Those that this worker cannot do without."""
        topics, settings = self.connection.topics, self.settings
        wanted = {
            topics.results: self.results,
            topics.orders: self.connection.separate_orders,
            topics.shadow_plans: any(
                each.mode == "shadow" for each in (settings.default, *settings.blocks.values())
            ),
        }
        return [*topics.required, *(topic for topic, is_wanted in wanted.items() if is_wanted)]

    def registry(self) -> Registry | None:
        if not self.schema_registry:
            return None
        login = self.schema_registry_user, self.schema_registry_password
        files = self.schema_registry_ca, self.schema_registry_cert, self.schema_registry_key
        return registry_at(self.schema_registry, *login, *files)
