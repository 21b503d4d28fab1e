"""A column of times as people write it: dates, clock times, or plain numbers."""

import math
import re
import reprlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from gmd_gdp.arrays import Array
from gmd_gdp.errors import InputError
from gmd_gdp.io.storms.series import EPOCH

Place = Callable[[int], str]

SECONDS_IN = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_,]))(\d{1,3}):([0-5]\d)(?::([0-6]\d(?:[.,]\d{1,9})?))?\s?([AP]M)?"
    r"\s?(?:Z|UTC?|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_YEAR_FIRST = ("%Y %m %d", "%Y%m%d", "%Y %b %d")
_NAMED_MONTH = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_DAY_FIRST, _MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
_LONGEST_CELL = 60
_SPREADSHEET_DAYS = 10_000, 80_000
_SPREADSHEET_EPOCH_DAY = 25_569
_UNIX_SECONDS_FROM, _UNIX_MILLISECONDS_FROM = 1e8, 1e11


def clock_seconds(cells: Sequence[str], place: Place) -> tuple[Array, bool]:
    """Seconds, and whether they are dated, from dates with clock times or from either alone."""
    dates, seconds = [], np.zeros(len(cells))
    for index, cell in enumerate(cells):
        if len(cell) > _LONGEST_CELL or not cell:
            raise _no_time(place(index), cell)
        if not (match := _CLOCK.search(cell)):
            dates.append(cell)
            continue
        dates.append(cell[: match.start()].rstrip("Tt_, "))
        hour, minute, second, half, sign, zone_hours, zone_minutes = match.groups()
        hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
        minutes = 60 * hours + int(minute)
        if sign:
            minutes -= int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0))
        seconds[index] = 60 * minutes + (float(second.replace(",", ".")) if second else 0)
    if not dates[0]:
        if any(dates):
            at = next(index for index, date in enumerate(dates) if date)
            raise _no_time(place(at), cells[at])
        # A clock with no date starts again at midnight.
        midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -0.9 * SECONDS_IN["d"])
        return seconds + SECONDS_IN["d"] * midnights, False
    midnight = _midnights(dates, cells, place)
    return seconds + [midnight[date] for date in dates], True


def _midnights(dates: list[str], cells: Sequence[str], place: Place) -> dict[str, float]:
    """Day first or month first: whichever reads every date, in the shorter span of time."""
    distinct = list(dict.fromkeys(dates))
    orders = [_DAY_FIRST] if "." in distinct[0] else [_DAY_FIRST, _MONTH_FIRST]
    readings = [_read_dates(distinct, (*_YEAR_FIRST, *_NAMED_MONTH, *order)) for order in orders]
    whole = [reading for reading in readings if len(reading) == len(distinct)]
    if not whole:
        at = dates.index(distinct[max(map(len, readings))])
        raise _no_time(place(at), cells[at])
    spans = [max(reading) - min(reading) for reading in whole]
    if whole[0] != whole[-1] and spans[0] == spans[-1]:
        raise InputError(
            f"{place(0)}: in {distinct[0]!r} either the day or the month may come first. "
            "Write dates as 1989-03-13."
        )
    return dict(zip(distinct, whole[spans.index(min(spans))], strict=True))


def _read_dates(dates: list[str], formats: Sequence[str]) -> list[float]:
    """As far as they can be read."""
    found: list[float] = []
    for date in dates:
        words = " ".join(re.split(r"[-/.,\s]+", date)).strip()
        for layout in formats:
            with suppress(ValueError):
                found.append((datetime.strptime(words, layout) - EPOCH).total_seconds())
                break
        else:
            break
    return found


def _no_time(place: str, cell: str) -> InputError:
    return InputError(
        f"{place}: {reprlib.repr(cell)} is no time. Write it as 1989-03-13 07:45:00, or in seconds."
    )


def counted_seconds(numbers: Array, unit: str | None) -> tuple[Array, bool]:
    """Numbers are seconds, unless a unit or their size says Unix time or a spreadsheet's days."""
    low, high = _SPREADSHEET_DAYS
    numbers = numbers.clip(-1e30, 1e30)
    if unit is None and low < numbers[0] < high and 0 < np.ptp(numbers) < 0.05 * len(numbers):
        return np.round((numbers - _SPREADSHEET_EPOCH_DAY) * SECONDS_IN["d"], 2), True
    if unit is None:
        unit = "ms" if numbers[0] > _UNIX_MILLISECONDS_FROM else "s"
    seconds = numbers * SECONDS_IN[unit]
    return seconds, bool(seconds[0] > _UNIX_SECONDS_FROM)


def unrounded(seconds: Array, dated: bool) -> Array | None:
    """The even times behind ones that repeat, having lost their seconds or all but three digits."""
    steps = np.diff(seconds)
    if not steps.size or steps.min() != 0 or not steps.max():
        return None
    rows = np.arange(len(seconds))
    if not dated and steps[0]:
        even = seconds[0] + steps[0] * rows
        last_digit = 10 ** (np.floor(np.log10(np.maximum(np.abs(even), 1))) - 2)
        if last_digit[-1] > steps[0] and (np.abs(seconds - even) <= 0.501 * last_digit).all():
            return np.asarray(even)
    counts = np.unique(seconds, return_counts=True)[1]
    each_minute = int(counts.max())
    even = seconds[0] + 60 * (rows + each_minute - counts[0]) / each_minute
    is_whole = len(counts) > 2 and np.array_equal(60 * np.floor(even / 60 + 1e-7), seconds)
    return even if is_whole else None


def moment_seconds(moment: object, dated: bool, what: str) -> float:
    """A time that a user gives for a record: a date and time, or seconds if it has no dates."""
    text = str(moment).strip()
    with suppress(ValueError):
        times, is_dated = clock_seconds([text], str)
        if is_dated == dated:
            return float(times[0])
    with suppress(ValueError):
        if not dated and math.isfinite(seconds := float(text)):
            return seconds
    wanted = "a UTC time such as 1989-03-13T21:00" if dated else "seconds, as it has no dates"
    raise InputError(f"The {what} is {text!r}. For this record give {wanted}.")
