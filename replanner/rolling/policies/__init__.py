"""Each policy turns a worklist into a schedule."""

from typing import Final

from replanner.messages.times import SECOND

NOTICE_MS: Final = 5 * SECOND
"""An expected job is moved back this long before its pick, so that the revision arrives in time."""

SOONEST_EXPECTED_MS: Final = NOTICE_MS + 10 * SECOND
"""No pick of an expected job is planned sooner, or revisions would chase one another."""
