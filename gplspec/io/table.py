"""Numbers in text, as people and spreadsheets write them. Every text reader starts here."""

from __future__ import annotations

import csv
import math
import re
from array import array
from collections.abc import Callable

import numpy as np

from gplspec.io.header import column_names
from gplspec.io.source import Source

_COMMENT = re.compile(r"#|%|!|//")
_WHOLE_LINE_COMMENT = ("#", "%", "!", "//", '"#', "*")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_DIGIT_GROUP = re.compile(r"(?<=\d)[\u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+(?:[eEdD][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NUMERIC_LINE = re.compile(r"""^[^\n]{0,40}?\d[\s"']*[,;|\s][\s"']*[-+.]?\d[^\n]*""", re.MULTILINE)


class Table:
    """Rows of any lengths. A cell that is not a number is NaN, and an error once it is asked for.

    Attributes
    ----------
    lines, widths
        Each row's line in the file, and its number of cells.
    notes
        The comments and titles: all the text that is not a row.
    names
        The columns' names, if a line above the rows gives them.
    """

    def __init__(self, source: Source, text: str | None = None, skip: str | None = None) -> None:
        """Parse `text`, by default the whole file, leaving out lines that match `skip`."""
        self.source, text = source, source.text if text is None else text
        self._text = (text if text.isascii() else _DIGIT_GROUP.sub("", text)).split("\n")
        self._separator = _separator(text[len(text) // 2 :][:20000] + "\n" + text[:20000])
        self._commas: list[tuple[int, str]] = []
        self._read(re.compile(skip).fullmatch if skip else None)
        self._check_decimal_commas()
        self._drop_titles()

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, row: int) -> list[str]:
        """Return a row as it was written."""
        return self._split(self._text[self.lines[row] - 1])

    def row(self, row: int) -> np.ndarray:
        """Return a row's numbers, unchecked."""
        return self._values[self._starts[row] : self._starts[row] + self.widths[row]]

    def column(self, column: int, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Return a column unchecked, with NaN where a row has no number there."""
        places = np.minimum(self._starts[rows] + column, len(self._values) - 1)
        return np.where(column < self.widths[rows], self._values[places], np.nan)

    def block(
        self, columns: range | list[int], rows: slice | np.ndarray = slice(None)
    ) -> np.ndarray:
        """Return some columns of some rows, which must all be finite numbers."""
        block = np.stack([self.column(column, rows) for column in columns], axis=-1)
        if not np.isfinite(block).all():
            place, which = np.argwhere(~np.isfinite(block))[0]
            row, column = np.arange(len(self))[rows][place], columns[which]
            found = (self.cells(row)[column:] or [""])[0].strip()
            what = f"{found[:40]!r} is not a finite number" if found else "a number is missing"
            raise self.error(
                f"in column {column + 1}, {what}. Mend the line, or start it with #.", row
            )
        return block

    def flattened(self) -> np.ndarray:
        """Return all cells in turn, which must be finite numbers."""
        for width in np.unique(self.widths):
            self.block(range(width), np.flatnonzero(self.widths == width))
        return self._values[self._starts[0] :]

    def require_even_rows(self, rows: slice = slice(None)) -> None:
        """Refuse rows of unlike lengths, whose columns could be mistaken for one another."""
        widths = self.widths[rows]
        usual = np.bincount(widths).argmax()
        if (widths != usual).any():
            row = np.arange(len(self))[rows][np.argmax(widths != usual)]
            raise self.error(
                f"this row has {self.widths[row]} values, but the others have {usual}. Mend the "
                "line, or start it with #.",
                row,
            )

    def error(self, message: str, row: int) -> Exception:
        """Return an error that names a row's line."""
        return self.source.error(message, int(self.lines[row]))

    def _split(self, line: str) -> list[str]:
        separator = self._separator
        if '"' in line:
            line = line.strip() if separator else line.strip().replace("\t", " ")
            cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True), [])
        else:
            if comment := _COMMENT.search(line):
                line = line[: comment.start()]
            if separator is None or separator not in line:
                return line.split()
            cells = line.split(separator)
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    def _read(self, skipped: Callable | None) -> None:
        values, lines, widths, self._comments = array("d"), array("q"), array("q"), []
        for number, line in enumerate(self._text, 1):
            start = line.lstrip()
            if start.startswith(_WHOLE_LINE_COMMENT) or (skipped and skipped(start.rstrip())):
                self._comments.append(number)
            elif cells := self._split(line):
                try:
                    values.extend([float(cell) for cell in cells])
                except ValueError:
                    values.extend([self._number(cell, number) for cell in cells])
                lines.append(number)
                widths.append(len(cells))
        self._values, self.lines, self.widths = np.array(values), np.array(lines), np.array(widths)
        self._starts = np.cumsum(self.widths) - self.widths

    def _number(self, cell: str, line: int) -> float:
        cell = cell.strip()
        if _COMMA_NUMBER.fullmatch(cell):
            self._commas.append((line, cell))
            cell = cell.replace(",", ".")
        try:
            return float(_FORTRAN_EXPONENT.sub("e", cell))
        except ValueError:
            return math.nan

    def _check_decimal_commas(self) -> None:
        if self._commas and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in self._commas):
            line, cell = self._commas[0]
            raise self.source.error(
                f"the comma in {cell!r} could mark decimals or thousands. Save the file with "
                "decimal points and without digit groups.",
                line,
            )

    def _drop_titles(self) -> None:
        """Start at the first row that is all numbers, or much like the rows that follow."""
        if not np.isfinite(self._values).any():
            raise self.source.error("there are no rows of numbers in it.")
        numbers = np.add.reduceat(~np.isnan(self._values), self._starts, dtype=int)
        usual = np.bincount(numbers[numbers > 0]).argmax()
        width = np.bincount(self.widths[numbers == usual]).argmax()
        alike = (self.widths == width) & (numbers >= max(usual - 1, min(usual, 2)))
        first = int(np.argmax((numbers == self.widths) | alike))
        titles = sorted([*self._comments, *self.lines[:first]])
        self.notes = "\n".join(self._text[line - 1] for line in titles[:2000])
        above = [self._text[line - 1].strip() for line in titles if line < self.lines[first]]
        self.lines, self.widths, self._starts = (
            a[first:] for a in (self.lines, self.widths, self._starts)
        )
        self.names = column_names(above[-50:], range(width, self.widths.max() + 3), self._split)


def _separator(sample: str) -> str | None:
    """Return the character between cells, or None for white space."""
    lines = [
        line
        for line in _NUMERIC_LINE.findall(sample)
        if not line.lstrip().startswith(_WHOLE_LINE_COMMENT)
    ]
    lines = [re.sub(r'"[^"]*"', "0", _COMMENT.split(line)[0]) for line in lines]
    for separator in ";|":
        if sum(separator in line for line in lines) > len(lines) / 2:
            return separator
    # Between cells that white space already parts, a comma can only mark decimals.
    parted = sum("," in line and not _has_decimal_commas(line) for line in lines)
    return "," if parted > len(lines) / 2 else None


def _has_decimal_commas(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and all(
        re.fullmatch(r"[^,]*|[-+]?\d+(,\d+)+\S*", cell) and cell.count(",") < 2 for cell in cells
    )
