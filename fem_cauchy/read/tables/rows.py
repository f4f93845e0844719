"""From rows of cells, out of text or a spreadsheet, to a table of numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError
from fem_cauchy.problem import limits
from fem_cauchy.problem.units import Units
from fem_cauchy.read.tables.columns import AXES, Schema, Table, check_units, locate, stated_units
from fem_cauchy.read.tables.conversion import converted, with_units_row
from fem_cauchy.read.tables.numbers import Cell, is_missing, is_number, to_numbers

Row = tuple[int, Sequence[Cell]]  # a line number and its cells

SEARCHED_ROWS = 1000  # how far down the header may stand
_SUMMARIES = {"total", "totals", "grand total", "subtotal", "sum", "mean", "average"}


@dataclass(frozen=True)
class Header:
    """A table's headings, and the index of each wanted column among them."""

    source: str
    headings: Sequence[str]
    indices: dict[str, int]
    most_rows: int
    units: dict[str, str]  # as stated, by column
    convert_to: Units | None

    @classmethod
    def of(cls, headings: Sequence[str], line: int, schema: Schema, source: str) -> "Header":
        place = f"{source}, line {line}"
        indices = locate(headings, schema, place)
        units = stated_units(headings, indices, schema)
        if not schema.units:
            check_units(units, place)
        most_rows = limits.READINGS if "frame" in indices else schema.most_rows
        return cls(source, headings, indices, most_rows, units, schema.units)

    @property
    def ignored(self) -> tuple[str, ...]:
        return tuple(h for i, h in enumerate(self.headings) if i not in self.indices.values())

    def wanted(self, cells: Sequence[Cell]) -> list[Cell]:
        return [cells[index] if index < len(cells) else "" for index in self.indices.values()]

    def takes_units(self, row: Row) -> bool:
        """Whether the row, the first below the header, states units. They join `units`."""
        cells = dict(zip(self.indices, self.wanted(row[1]), strict=True))
        if any(map(is_number, cells.values())) or _has_digit(f"{cells['x']}{cells['y']}"):
            return False
        if len(row[1]) > max(self.indices.values()):
            units = {name: str(cell) for name, cell in cells.items()}
            place = f"{self.source}, line {row[0]}"
            if self.convert_to:
                self.units.update(with_units_row(self.units, units, place))
            else:
                check_units(units, place)
        return True

    def check_count(self, rows: int) -> None:
        if rows == 0:
            raise InputError(
                f"{self.source}: there are no rows below the header, other than comments "
                "(lines that begin with #). Add the values."
            )
        if rows > self.most_rows:
            raise InputError(
                f"{self.source}: the rows exceed the limit of {self.most_rows:,}. Thin them."
            )

    def table(self, rows: Iterable[Row], decimal: str | None) -> Table:
        """The numbers in the rows. Rows with nothing in the wanted columns are left out."""
        lines: list[int] = []
        flat: list[Cell] = []
        for line, cells in rows:
            wanted = self.wanted(cells)
            if any(cell != "" for cell in wanted):
                self._refuse_summary(line, cells)
                lines.append(line)
                flat += wanted
                self.check_count(len(lines))
        self.check_count(len(lines))
        columns = {name: flat[i :: len(self.indices)] for i, name in enumerate(self.indices)}
        return self.of_numbers(to_numbers(columns, lines, self.source, decimal), lines)

    def of_numbers(self, columns: dict[str, Floats], lines: Sequence[int]) -> Table:
        if self.convert_to:
            columns = converted(columns, self.units, self.convert_to, self.source)
        return Table(self.source, columns, np.array(lines), self.ignored)

    def _refuse_summary(self, line: int, cells: Sequence[Cell]) -> None:
        label = next(cell for cell in cells if cell != "")
        if isinstance(label, str) and label.lower().rstrip(":") in _SUMMARIES:
            raise InputError(
                f"{self.source}, line {line}: the row '{label}' sums up the others. Delete it."
            )


def no_header(source: str, schema: Schema) -> InputError:
    bare = ", or give just 2 or 3 columns of numbers" if schema.headerless else ""
    return InputError(
        f"{source}: no row names the columns {', '.join(schema.required)}. "
        f"Put such a header above the values{bare}."
    )


def bare_header(first: Row, above: Row | None, schema: Schema, source: str, spaced: bool) -> Header:
    """The header of bare coordinates, unless the row `above` is more than a title."""
    line, cells = first
    used = [index for index, cell in enumerate(cells) if cell != ""]
    if len(used) not in (2, 3) or used[-1] - used[0] >= len(used):
        raise no_header(f"{source}, line {line}", schema)
    if above and not _is_title(above, first, schema.titled and spaced):
        shown = ", ".join(map(str, above[1]))
        raise InputError(
            f"{source}, line {above[0]}: {shown!r:.80} is neither a point nor a header with "
            "x and y. Correct it, or begin it with # if it is a title."
        )
    return Header.of([""] * used[0] + list(AXES[: len(used)]), line, schema, source)


def _is_title(above: Row, first: Row, any_words: bool) -> bool:
    """False for what may be a damaged first point, or the names of other coordinates."""
    cells = [cell for cell in above[1] if cell != ""]
    numbers = sum(map(is_number, cells))
    if any_words and len(cells) == 1:
        return True
    if numbers and all(is_missing(cell) or _has_digit(str(cell)) for cell in cells):
        return False
    if any_words or above[0] < first[0] - 1:
        return True
    width = sum(cell != "" for cell in first[1])
    return len(cells) != width and not (numbers and len(above[1]) == len(first[1]))


def _has_digit(text: str) -> bool:
    return any(character.isdigit() for character in text)
