"""Tables in text files: where the header is, what separates the cells, and the rows."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_cauchy.errors import InputError
from fem_cauchy.read.tables.columns import Schema, Table, is_header, meaning
from fem_cauchy.read.tables.numbers import is_number
from fem_cauchy.read.tables.rows import SEARCHED_ROWS, Header, Row, bare_header, no_header

Line = tuple[int, str]  # its number and its text

# Spaces come before commas, so that "1,5 2,5" is two numbers; "1, 2" fails there and moves on.
_DELIMITERS = ("\t", ";", "|", " ", ",")
_SHEET_ERRORS = r"N/?A\b|NAME\?|(?:DIV/0|VALUE|REF|NUM|NULL)!"
_COMMENT = re.compile(rf'\s*(?:"?#(?!{_SHEET_ERRORS})#*|%+|!+|//+|```)')
_END_COMMENT = re.compile(r'\s#\s[^"]*$')
_CONTENT = re.compile(r'[^\s,;|"]')
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_HEADING = re.compile(r'"([^"]*)"|([^\s\[(]+(?:\s*[\[(][^\])]{0,40}[\])])?|\S+)')
_PROSE = {"and", "are", "in", "is", "of", "the"}


@dataclass(frozen=True)
class _Candidate:
    """A line that names x and y when it is split at `delimiter`."""

    line: int
    headings: list[str]
    delimiter: str
    commented: bool


def read_delimited(path: Path, text: str, schema: Schema, decimal: str | None) -> Table:
    """The table in `text`, which is the contents of `path`."""
    lines = text.split("\n")
    delimiters: tuple[str, ...] = _DELIMITERS
    if declared := re.fullmatch(r'"?sep=([^\w"])"?[,;\s]*', lines[0], re.IGNORECASE):
        delimiters, lines[0] = (declared[1], *_DELIMITERS), ""
    body = [
        (number, _END_COMMENT.sub("", line) if "#" in line else line)
        for number, line in enumerate(lines, 1)
        if _CONTENT.search(line) and not _COMMENT.match(line)
    ]
    header, delimiter, start = _find_header(lines, body, delimiters, schema, str(path))
    body = body[sum(number < start for number, _ in body[:SEARCHED_ROWS]) :]
    if body and header.takes_units((body[0][0], _split(body[0][1], delimiter))):
        del body[0]
    header.check_count(len(body))
    table = _plain_table(header, body, delimiter, decimal)
    return table or header.table(_checked_rows(header, body, delimiter), decimal)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _find_header(
    lines: list[str], body: list[Line], delimiters: tuple[str, ...], schema: Schema, source: str
) -> tuple[Header, str, int]:
    """The header, the rows' delimiter, and the line where the rows start."""
    candidates: list[_Candidate] = []
    content = dict(body[:SEARCHED_ROWS])
    for number, line in enumerate(lines[:SEARCHED_ROWS], 1):
        found = list(_candidates(number, content.get(number, line), delimiters))
        candidates += found
        if candidates and not found and number in content and _has_numbers(line, delimiters):
            break
    if not candidates:
        return _bare(body[:SEARCHED_ROWS], delimiters, schema, source)
    fits = {id(c): _fitting_delimiter(c, content, delimiters) for c in candidates}
    best = max(candidates, key=lambda c: (bool(fits[id(c)]), not c.commented, _known(c), c.line))
    if best.commented or best.line > min(content):
        _refuse_rows_above(best, content, fits[id(best)] or best.delimiter, source)
    header = Header.of(best.headings, best.line, schema, source)
    return header, fits[id(best)] or best.delimiter, best.line + 1


def _candidates(number: int, line: str, delimiters: tuple[str, ...]) -> Iterator[_Candidate]:
    if not re.search("[xｘ]|points", line, re.IGNORECASE) or len(line) > 2**17:
        return
    comment = _COMMENT.match(line)
    if comment:
        line = ('"' if '"' in comment[0] else "") + line[comment.end() :]
    line = re.sub(r"^\s*(columns|fields|variables)\s*[:=]", "", line, flags=re.IGNORECASE)
    for delimiter in sorted(delimiters, key=" ".__eq__):
        if delimiter == " ":
            headings = [a or b for a, b in _HEADING.findall(line)]
        else:
            headings = _split(line, delimiter)
        if is_header(headings) and not (delimiter == " " and _PROSE.intersection(headings)):
            yield _Candidate(number, headings, delimiter, bool(comment))


def _known(candidate: _Candidate) -> int:
    return sum(meaning(heading)[0] is not None for heading in candidate.headings)


def _has_numbers(line: str, delimiters: tuple[str, ...]) -> bool:
    splits = (_split(line, delimiter) for delimiter in delimiters)
    return any(2 * sum(map(is_number, cells)) >= max(len(cells), 4) for cells in splits)


def _fitting_delimiter(
    candidate: _Candidate, content: dict[int, str], delimiters: tuple[str, ...]
) -> str | None:
    """What splits one of the next rows to match the header. It need not be the header's own."""
    below = [line for number, line in content.items() if number > candidate.line][:3]
    axes = [i for i, heading in enumerate(candidate.headings) if meaning(heading)[0] in ("x", "y")]
    width = len(_trimmed(candidate.headings))
    for delimiter in (candidate.delimiter, *delimiters):
        for cells in (_split(line, delimiter) for line in below):
            wide_enough = len(cells) >= width and len(_trimmed(cells)) <= len(candidate.headings)
            if wide_enough and all(is_number(cells[index]) for index in axes):
                return delimiter
    return None


def _refuse_rows_above(
    header: _Candidate, content: dict[int, str], delimiter: str, source: str
) -> None:
    for number, line in content.items():
        cells = _trimmed(_split(line, delimiter)) if number < header.line else []
        if len(cells) == len(_trimmed(header.headings)) and all(map(is_number, cells)):
            raise InputError(
                f"{source}, line {number}: {line!r:.80} stands above the header on line "
                f"{header.line}. Move the header up, or begin this line with #."
            )


def _bare(
    body: list[Line], delimiters: tuple[str, ...], schema: Schema, source: str
) -> tuple[Header, str, int]:
    for index, (number, line) in enumerate(body if schema.headerless else []):
        for delimiter in delimiters:
            cells = _split(line, delimiter)
            filled = [cell for cell in cells if cell]
            if len(filled) > 1 and all(map(is_number, filled)):
                above = [(n, _split(text, delimiter)) for n, text in body[:index][-1:]]
                first, title = (number, cells), above[0] if above else None
                header = bare_header(first, title, schema, source, delimiter in " \t")
                return header, delimiter, number
    raise no_header(source, schema)


def _plain_table(
    header: Header, body: list[Line], delimiter: str, decimal: str | None
) -> Table | None:
    """The fast way, for full rows of plain numbers. None where the rows need a closer look."""
    if decimal == "," or not header.headings[-1]:
        return None
    separator = None if delimiter == " " else delimiter
    try:
        values = np.loadtxt([line for _, line in body], delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), len(header.headings)):
        return None
    columns = {name: values[:, index] for name, index in header.indices.items()}
    return header.of_numbers(columns, [number for number, _ in body])


def _records(body: list[Line], delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and its cells. A quoted cell may run over several lines."""
    if delimiter == " ":
        yield from ((number, _split(line, delimiter)) for number, line in body)
        return
    reader = csv.reader(
        (line + "\n" for _, line in body), delimiter=delimiter, skipinitialspace=True
    )
    start = 0
    try:
        for cells in reader:
            # A stray quote would swallow whole rows: those have as many delimiters as this one.
            swallowed = body[start + 1 : reader.line_num]
            if sum(line.count(delimiter) for _, line in swallowed) >= len(cells) - 1 > 0 and any(
                "\n" in cell and cell.count(delimiter) >= len(cells) - 1 for cell in cells
            ):
                raise csv.Error
            yield body[start][0], [cell.strip() for cell in cells]
            start = reader.line_num
    except csv.Error:
        raise InputError(
            f"{source}, line {body[start][0]}: a quote is not closed, or a cell is far too long. "
            "Correct the line."
        ) from None


def _checked_rows(header: Header, body: list[Line], delimiter: str) -> Iterator[Row]:
    """The rows, each with a cell for every heading."""
    width = len(_trimmed(list(header.headings)))
    for number, cells in _records(body, delimiter, header.source):
        if len(cells) == width:
            yield number, cells
            continue
        unnamed = cells[width : len(header.headings)] if delimiter == "," else []
        if len(cells) < width:
            cure = "Write NaN for a missing reading."
            if number == body[-1][0]:
                cure = "The file may be cut off: complete or delete this last row."
        elif any(cells[len(header.headings) :]) or any(map(is_number, unnamed)):
            commas = "With decimal commas, separate the columns by semicolons."
            cure = "Name every column. " + (commas if delimiter == "," else "Quote any text.")
        else:
            yield number, cells
            continue
        raise InputError(
            f"{header.source}, line {number}: {delimiter.join(cells)!r:.80} has {len(cells)} "
            f"values, but the table has {width} columns. {cure}"
        )
