"""Trends over a period that fits the nights there are."""

from collections import Counter
from datetime import date, timedelta

from flask import Blueprint, abort, request

from somnod.store.nights import Night, Status
from somnod.store.store import Store
from somnod.web.habits import bedtimes, naps, tag_comparisons
from somnod.web.history import briefs
from somnod.web.site import Site
from somnod.web.trends import WEEK_CHOICES, first_day, trends

_DEFAULT_WEEKS = 4
_DAY = timedelta(days=1)
_MAX_IN_TWO_DAYS = 40


def routes(site: Site) -> Blueprint:
    blueprint = Blueprint("trends", __name__)

    @blueprint.get("/trends")
    def page() -> str:
        weeks = request.args.get("weeks", None, int)
        if weeks not in (None, *WEEK_CHOICES):
            abort(400, f"Choose one of {', '.join(map(str, WEEK_CHOICES))} weeks.")
        with site.store() as store:
            recent = store.nights.outlines(limit=3)
            newest = next((each for each in recent if each.status is not Status.OPEN), None)
            if newest is None:
                return site.render("trends.html", trends=None)
            begin, end = map(site.sleep_day, (store.nights.following(None) or newest, newest))
            last = max(begin, min(end, request.args.get("until", end, date.fromisoformat)))
            choices = _choices(begin, end)
            weeks = weeks or min(_DEFAULT_WEEKS, choices[-1])
            nights = briefs(store, since=first_day(last, weeks), until=last + _DAY)
            shown = trends(nights, last, weeks, site.day_starts_at)
            judged = {
                each.id: each.adaptation["verdict"]
                for each in nights
                if each.adaptation
                and each.is_main_sleep
                and shown.first <= site.sleep_day(each) <= last
            }
            adapted = store.nights.get(next(iter(judged), ""))
            earlier, later = _neighbours(site, store, last, weeks)
        return site.render(
            "trends.html",
            trends=shown,
            bedtimes=bedtimes(shown),
            naps=naps(shown.days),
            tags=tag_comparisons(shown.days),
            weeks=weeks,
            week_choices=sorted({*choices, weeks}),
            earlier=earlier,
            later=min(end, later) if later and last < end else None,
            adapted=adapted,
            verdicts=Counter(judged.values()),
        )

    return blueprint


def _neighbours(site: Site, store: Store, last: date, weeks: int) -> tuple[date | None, ...]:
    """The last days of the periods before and after. Weeks with no nights are stepped over."""

    def latest_up_to(day: date) -> Night | None:
        near = store.nights.outlines(until=day + _DAY, limit=_MAX_IN_TWO_DAYS)
        return next((each for each in near if site.sleep_day(each) <= day), None)

    step, newest = timedelta(weeks=weeks), latest_up_to(last)
    before = latest_up_to(first_day(last, weeks) - _DAY)
    after = store.nights.following(newest.id if newest else None)
    return (
        site.sleep_day(before) if before else None,
        max(last + step, site.sleep_day(after) + step - _DAY) if after else None,
    )


def _choices(begin: date, end: date) -> list[int]:
    """Up to the first that holds every night."""
    too_short = sum(first_day(end, weeks) > begin for weeks in WEEK_CHOICES)
    return list(WEEK_CHOICES[: too_short + 1])
