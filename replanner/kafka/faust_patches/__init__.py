"""The parts of Faust that the worker replaces. They use private API, so both libraries are pinned.

As shipped, Faust 0.15.3:

- fetches from source partitions during recovery and throws the records away, so a restart with a
  backlog loses and reorders events. Here a partition stays paused in aiokafka until it is wanted.
- can commit past a message that is still in hand, when messages finish out of order. See `progress`.
- reads the events of aborted transactions, and waits a fixed 1.5 s for each fetch.
- spends several tasks on each changelog record, and a turn of the event loop on each message.
- goes on waiting when the group refuses it, and silently ends a recovery whose request times out.

`client` and `records` mend aiokafka. tests/service/test_patches.py shows each fault in the libraries as
shipped, so it tells when a patch can go.
"""

import logging

FAUST_LOGGER = logging.getLogger("faust")
"""For subclasses, whose chatter would otherwise be logged as ours."""
