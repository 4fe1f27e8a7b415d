"""The schemas that the router needs: those at hand, and the wait for the others."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable
from functools import partial

from faust.types import TP

from replanner.kafka.faust_patches.progress import Progress
from replanner.kafka.registry import Registry, RegistryAway
from replanner.messages.dead_letters import Refusal
from replanner.messages.reader.avro import AvroSchema
from replanner.messages.reader.wire import SchemaId
from replanner.worker.journal import Source

log = logging.getLogger(__name__)

_MOST_REMEMBERED = 1000


class NotFetched(Exception):
    """Await `fetch()`, and then ask again."""

    def __init__(self, fetch: Callable[[], Awaitable[None]]) -> None:
        self.fetch = fetch


class Schemas:
    """An id that the registry does not know today may be given out tomorrow.

    So that answer counts for the messages that were in the partition when we asked, and for no later one.
    """

    def __init__(self, registry: Registry, progress: Progress) -> None:
        self._registry = registry
        self._progress = progress
        self._refused: dict[TP, dict[SchemaId, tuple[int, Refusal]]] = defaultdict(dict)
        self._troubles: dict[TP, str] = {}

    @property
    def trouble(self) -> str | None:
        return next(iter(self._troubles.values()), None)

    def of(self, source: Source, schema_id: SchemaId) -> AvroSchema:
        """Raises `Refusal` or `NotFetched`."""
        tp = TP(source.topic, source.partition)
        found = self._registry.settled(schema_id)
        if found is None and schema_id in self._refused[tp]:
            end_offset, refusal = self._refused[tp][schema_id]
            found = refusal if source.offset < end_offset else None
        if found is None:
            raise NotFetched(partial(self._fetch, tp, source.offset, schema_id))
        if isinstance(found, Refusal):
            raise Refusal(found.reason, found.detail)
        return found

    async def _fetch(self, tp: TP, offset: int, schema_id: SchemaId) -> None:
        end_offset, refused = max(offset + 1, self._progress.end_offset(tp)), self._refused[tp]
        if refusal := await self._wait_for_answer(tp, schema_id):
            if len(refused) >= _MOST_REMEMBERED:
                refused.clear()
            refused[schema_id] = end_offset, refusal
        self._troubles.pop(tp, None)

    async def _wait_for_answer(self, tp: TP, schema_id: SchemaId) -> Refusal | None:
        while True:
            try:
                await self._registry.schema(schema_id)
                return None
            except Refusal as refusal:
                return refusal
            except RegistryAway as away:
                if self._troubles.get(tp) != str(away):
                    log.warning("Events wait for schema %s in %s/%d: %s", schema_id, *tp, away)
                self._troubles[tp] = str(away)
                await asyncio.sleep(away.pause_s)
            except Exception as error:  # Otherwise this one message would stop every worker, for ever.
                log.exception("Fetching a schema failed")
                return Refusal("internal_error", repr(error))
