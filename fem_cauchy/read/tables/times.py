"""Cells that tell the time, as numbers, dates or times of day."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.errors import InputError
from fem_cauchy.problem.timeline import Timeline
from fem_cauchy.read.tables.headings import bare
from fem_cauchy.read.tables.numbers import Cell, is_missing, is_number, to_numbers
from fem_cauchy.read.tables.schema import Table

_DAY = 86_400.0
_OF_DAY = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:\.\d*)?))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_FRACTION = re.compile(r"(\d:\d\d:\d\d)[:,](\d+)")  # Keysight's 10:00:00:012, and a decimal comma
_ORDERS = ((False, False), (True, False), (False, True))  # the day first, and the year first
_EXAMPLES = "Write a number, a date such as 2026-01-31 10:00:00, or a time of day."


def times_of(table: Table) -> tuple[Timeline, str]:
    """Each row's time, and the heading of its column."""
    assert table.lines is not None
    lines, clock = table.lines.tolist(), dict(table.clock)
    ticks = [clock.pop(heading) for heading in list(clock)[1:] if bare(heading) == "ms"]
    filled = {h: cells for h, cells in clock.items() if not all(map(is_missing, cells))}
    dated = [heading for heading, cells in filled.items() if not is_number(cells[0])]
    heading = next(iter(dated or filled or clock))
    if not dated:
        numbers = to_numbers(heading, clock[heading], lines, table.source, table.decimal)
        for index in np.flatnonzero(~np.isfinite(numbers)):
            raise InputError(
                f"{table.source}, line {lines[index]}: the frame is missing. Fill it in."
            )
        return Timeline(numbers, numbers, "frame" if bare(heading) == "frame" else "time"), heading
    texts = np.array([str(cell) for cell in clock[heading]])
    of_day = [h for h in dated if _OF_DAY.fullmatch(_tidy(clock[h][0]))]
    days = [h for h in dated if h not in of_day and all(map(_is_day, clock[h]))]
    if of_day and days:  # a column for each
        pairs = zip(clock[days[0]], clock[of_day[0]], strict=True)
        texts = np.array([f"{str(day).removesuffix(' 00:00:00')} {time}" for day, time in pairs])
    seconds = _seconds(texts, lines, table.source, heading)
    if ticks and (milli := to_numbers("ms", ticks[0], lines, table.source, table.decimal)).any():
        texts = np.array([f"{text}.{ms:03.0f}" for text, ms in zip(texts, milli, strict=True)])
        seconds += milli / 1000
    return Timeline(texts, (seconds - seconds.min()).round(6)), heading


def _is_day(cell: Cell) -> bool:
    return ":" not in str(cell).removesuffix(" 00:00:00")


def _tidy(cell: Cell) -> str:
    text = re.sub(r"^(\d\d?:\d\d)[.,](\d+)$", r"0:\1.\2", " ".join(str(cell).split()))  # mm:ss.f
    return _FRACTION.sub(r"\1.\2", re.sub(r"^0:(\d:)", r"0:0\1", text))


def _seconds(texts: np.ndarray, lines: Sequence[int], source: str, heading: str) -> Floats:
    _, first, which = np.unique(texts, return_index=True, return_inverse=True)
    order = np.argsort(first)  # as they first appear
    cells, rank = [_tidy(text) for text in texts[first[order]]], np.argsort(order)[which]
    if all(map(_OF_DAY.fullmatch, cells)):
        return _over_midnight(np.array([_of_day(cell) for cell in cells]), rank)
    found = [np.array([_date(cell, *way) for cell in cells]) for way in _ORDERS]
    for index in first[order][np.isnan(found).all(axis=0)]:
        raise InputError(
            f"{source}, line {lines[index]}, column '{heading}': {str(texts[index])!r:.60} is not "
            f"a time. {_EXAMPLES}"
        )
    # 1/2/26 has three meanings: take the one that makes the series the shortest.
    return min(found, key=lambda seconds: np.nan_to_num(np.ptp(seconds), nan=np.inf))[rank]


def _of_day(cell: str) -> float:
    match = _OF_DAY.fullmatch(cell)
    assert match
    hours = int(match[1]) % 12 + 12 * (match[4] in "pP") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + float(match[3] or 0)


def _over_midnight(seconds: Floats, rank: Indices) -> Floats:
    """Each row's, with a day added at each midnight if the rows are then in order."""
    rows = seconds[rank]
    onward = rows + _DAY * np.r_[0, np.cumsum(np.diff(rows) < -_DAY / 2)]
    if (np.diff(onward) >= 0).all():
        return onward
    ordered = np.sort(seconds)
    gaps = np.diff(ordered, prepend=ordered[-1] - _DAY)  # the series begins after the longest
    start = ordered[gaps.argmax()] if gaps.max() > _DAY / 2 and ordered[-1] < _DAY else 0
    return rows + _DAY * (rows < start)


def _date(cell: str, day_first: bool, year_first: bool) -> float:
    """Seconds since 1970, or NaN."""
    from dateutil import parser

    try:
        date = datetime.fromisoformat(cell)
    except ValueError:
        if not re.search(r"\d+([-/.])\w+\1\d|[a-zA-Z]{3}.*\d|\d.*[a-zA-Z]{3}", cell):
            return np.nan
        try:
            with warnings.catch_warnings(action="ignore"):  # of a zone's unknown name
                day_first &= not re.match(r"\d{4}", cell)
                date = parser.parse(
                    cell, default=datetime(2000, 1, 1), dayfirst=day_first, yearfirst=year_first
                )
        except (ValueError, OverflowError):
            return np.nan
    return (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp()
