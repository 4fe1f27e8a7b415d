"""All that has happened to a block since its last step: time, new settings, an event, a new batch."""

from collections.abc import Collection
from typing import NamedTuple

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneAvailability, CranePosition, CraneReport, Event, JobAborted, Order
from replanner.messages.plans import Cause
from replanner.rolling.cranes import positions, progress, reports, service
from replanner.rolling.cranes.resettle import resettle
from replanner.rolling.jobs import horizon, intake
from replanner.rolling.moment import NOTHING, Change, Moment, ignoring
from replanner.rolling.settings import BlockSettings
from replanner.rolling.state import BlockState


class News(NamedTuple):
    moment: Moment
    """The block after all of it."""
    change: Change
    cause: Cause
    resettled: bool = False
    refusal: Refusal | None = None
    about: Collection[str] = ()
    """The jobs that the event changed."""
    new_batch: bool = False

    def then(self, change: Change) -> "News":
        if change is NOTHING:
            return self
        return self._replace(moment=self.moment.after(change), change=self.change.then(change))


_TICK, _SETTINGS = Cause(type="tick"), Cause(type="settings")


def take_in(moment: Moment, last: BlockState, settings: BlockSettings, event: Event | None) -> News:
    """`moment` is the block as it was left, under its old settings, at the new time."""
    news = News(moment, NOTHING, _TICK).then(progress.catch_up(moment, last.now))
    if moment.settings is not settings and moment.settings != settings:
        news = news.then(resettle(news.moment, settings))
        news = news._replace(moment=news.moment._replace(settings=settings), cause=_SETTINGS, resettled=True)
    if event is not None:
        news = _with_event(news, event)
    if news.resettled or (last.wake_at is not None and last.wake_at <= moment.now):
        rolled = horizon.roll(news.moment)
        news = news.then(rolled)._replace(new_batch=len(rolled.jobs) > 1)
    return news


def _with_event(news: News, event: Event) -> News:
    try:
        taken = _take(news.moment, event)
    except Refusal as refusal:
        return news._replace(refusal=refusal)
    news = news.then(taken)
    if taken.ignored:
        return news
    cause = Cause(type=event.type, event_id=event.id, job_id=getattr(event, "job_id", None))
    return news.then(horizon.forget_old_jobs(news.moment))._replace(cause=cause, about=taken.jobs.keys())


def _take(moment: Moment, event: Event) -> Change:
    if isinstance(event, Order):
        raise Refusal("unknown_type", "type: this planner takes no operators' orders")
    if not isinstance(event, CraneAvailability | CranePosition | CraneReport | JobAborted):
        return intake.take_visit_event(moment, event)
    if isinstance(event, CranePosition | CraneReport) and not moment.settings.crane_feedback:
        return ignoring("feedback_off")
    names = moment.settings.cranes
    if event.crane not in names:
        raise Refusal(
            "unknown_crane", f"crane: this block's cranes are {names[0]} and {names[1]}, not {event.crane}"
        )
    index = names.index(event.crane)
    if isinstance(event, CraneAvailability):
        return service.take_availability(moment, index, event)
    if isinstance(event, CranePosition):
        return positions.take_position(moment, index, event)
    return reports.take_report(moment, index, event)
