"""Any table file as a stream of rows of text. Its bytes decide the format, not its name.

with open_table(path) as table:
    header = find_header(table)
    for lines, rows in table.batches(after=header.line):
        ...
"""

import codecs
import csv
import io
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, islice, repeat
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple

from bonusmalus.core.deadline import check_deadline
from bonusmalus.core.errors import InvalidInput, Notice, PastLimit
from bonusmalus.files import _text
from bonusmalus.files._workbook import XLS_MARK, ZIP_MARK, Workbook
from bonusmalus.files.cells import DecimalMark, decimal_mark, quoted
from bonusmalus.files.limits import LIMITS, Limits

FileFormat = Literal["csv", "xlsx", "xls", "ods"]
Row = tuple[int, list[str]]
Batch = tuple[Sequence[int], list[list[str]]]

# Fewer rows than wake the garbage collector, which would double the time of reading.
_BATCH_ROWS = 300
_LINE_END = re.compile(r"\r\n|\r|\n")
_NOT_A_TABLE = re.compile(r'%PDF|<\?xml|<!doctype|<html|<table|\[?\s*\{\s*"', re.IGNORECASE)
_SEPARATOR_HINT = re.compile(r'"?sep=([^"\r\n])"?[\r\n]', re.IGNORECASE)


class Grid(NamedTuple):
    """Lines without quotation marks and of one width, which are quicker to split all at once."""

    lines: range
    cells: list[str]
    """One row after another."""
    texts: list[str]
    """Each line, without its end."""


def as_batch(part: Batch | Grid) -> Batch:
    if not isinstance(part, Grid):
        return part
    width = len(part.cells) // len(part.lines)
    return part.lines, [part.cells[start : start + width] for start in range(0, len(part.cells), width)]


class Table(ABC):
    """Rows as the file holds them: untrimmed, of any length, empty ones included. Lines count from 1."""

    format: FileFormat
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    sheets: Sequence[str] = ()
    """The names of a workbook's visible sheets."""

    def __init__(self, size: int) -> None:
        self.size = size
        """Of the file, in bytes."""
        self.bytes_read = 0
        """How far reading has come, for a progress bar; in a workbook, in proportion to the rows."""
        self._warnings: dict[str, Notice] = {}

    @property
    def warnings(self) -> list[Notice]:
        """Complete once the last row has been read."""
        return list(self._warnings.values())

    def warn(self, code: str, detail: str) -> None:
        """Add a warning, unless there is one of this code."""
        self._warnings.setdefault(code, Notice(code, detail))

    @cached_property
    def head(self) -> list[Row]:
        """The first few hundred rows that are not empty. Take it before, not during, a pass over the rows."""
        return list(islice((row for row in self.rows() if not is_blank(row[1])), _BATCH_ROWS))

    def batches(self, *, after: int = 0) -> Iterator[Batch]:
        """The rows that start below line `after`, a few hundred at a time, with the line on which each starts.

        Each call starts a new pass, and ends the one before.
        """
        return map(as_batch, self.parts(after=after))

    def parts(self, *, after: int, width: int = 0) -> Iterator[Batch | Grid]:
        """As `batches`, but plain lines of `width` cells may come as a `Grid`."""
        for part in self._parts(width):
            check_deadline()
            if part[0][0] > after:
                yield part
            elif part[0][-1] > after:
                lines, rows = as_batch(part)
                skipped = sum(line <= after for line in lines)
                yield lines[skipped:], rows[skipped:]

    def rows(self, *, after: int = 0) -> Iterator[Row]:
        """As `batches`, one (line, cells) at a time."""
        return chain.from_iterable(zip(*batch, strict=True) for batch in self.batches(after=after))

    def decimal_mark(self, columns: Sequence[int], *, after: int) -> DecimalMark | None:
        """The mark that these columns show in the head, or else the other columns; None if none shows one."""
        rows = [cells for line, cells in self.head if line > after]
        return decimal_mark(cells[column] for cells in rows for column in columns if column < len(cells)) or (
            decimal_mark(chain.from_iterable(rows))
        )

    def place(self, line: int) -> str:
        """ "Line 7" of a text file, or "Row 7" of a sheet, to start a message with."""
        return f"{'Line' if self.format == 'csv' else 'Row'} {line}"

    def cell_error(self, line: int, column: str, cell: str, complaint: object) -> InvalidInput:
        """An error about one cell; `column` is as a message shows it, and `complaint` as a `CellError`."""
        value = f"the value {quoted(cell)}" if cell.strip() else "the cell"
        return InvalidInput(f"{self.place(line)}, column {column}: {value} {complaint}")

    def merged_cells(self) -> list[tuple[range, range]]:
        """The lines and the columns of each merged cell of XLSX or XLS. Only its first cell holds the value."""
        return []

    def every_sheet(self) -> Iterator["Table"]:
        """A workbook's visible sheets that are not empty, unless one was asked for; else just this table."""
        yield self

    @abstractmethod
    def _parts(self, width: int) -> Iterator[Batch | Grid]: ...


@contextmanager
def open_table(
    path: Path,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    limits: Limits = LIMITS,
) -> Iterator[Table]:
    """Open a CSV, TSV, XLSX, XLS or ODS file. What is not given is detected; what does not apply is ignored."""
    with path.open("rb") as file:
        size, start = path.stat().st_size, file.read(_text.SAMPLE_BYTES)
        table: Table
        if start.startswith((ZIP_MARK, XLS_MARK)):
            table = _Sheet(Workbook(file, start, limits), size, sheet)
        else:
            table = _TextFile(file, size, start, encoding, separator, limits)
        if not table.head:
            raise InvalidInput("The file is empty. Send a table as the body, or as the multipart field 'file'.")
        yield table


def is_blank(cells: Sequence[str]) -> bool:
    """Whether a row holds nothing but white space, or the end-of-file mark of DOS."""
    return not "".join(cells).replace("\x1a", "").strip()


class _Sheet(Table):
    def __init__(self, workbook: Workbook, size: int, wanted: str | None) -> None:
        super().__init__(size)
        self._workbook, self._wanted, self._sheet = workbook, wanted, workbook.sheet(wanted)
        self.format, self.sheet, self.sheets = workbook.format, self._sheet.name, workbook.visible
        if wanted is None and self.sheet != self.sheets[-1]:
            self.warn(
                "other_sheets",
                f"Only the sheet {quoted(self.sheet)} was read, of {len(self.sheets)}. The parameter 'sheet' "
                "chooses another.",
            )

    def merged_cells(self) -> list[tuple[range, range]]:
        corners = self._sheet.merged_cell_ranges or ()
        return [(range(top + 1, bottom + 2), range(left, right + 1)) for (top, left), (bottom, right) in corners]

    def every_sheet(self) -> Iterator[Table]:
        if self._wanted is not None or len(self.sheets) == 1:
            yield self
            return
        for name in self.sheets:
            if not self._workbook.is_empty(name) and (sheet := _Sheet(self._workbook, self.size, name)).head:
                yield sheet

    def _parts(self, width: int) -> Iterator[Batch]:
        source, done = self._workbook.text_rows(self._sheet), 0
        height = self._sheet.end[0] + 1 if self._sheet.end else 1
        while rows := list(islice(source, _BATCH_ROWS)):
            first, done = done + 1, done + len(rows)
            self.bytes_read = self.size * done // height
            yield range(first, done + 1), rows


class _TextFile(Table):
    format = "csv"
    encoding: str
    separator: str

    def __init__(
        self, file: BinaryIO, size: int, start: bytes, encoding: str | None, separator: str | None, limits: Limits
    ) -> None:
        super().__init__(size)
        self._file, self._limits = file, limits
        file.seek(0)
        legacy = _text.survey(file, limits)
        known = _text.unicode_encoding(start) if encoding is None else _text.named_encoding(encoding)
        self.encoding = known or (_text.code_page(legacy) if legacy else "utf-8")
        if legacy and not known:
            self.warn(
                "encoding_guessed",
                f"The file is not UTF-8, and was read as {self.encoding}. If letters look wrong, set the "
                "parameter 'encoding'.",
            )
        sample = start.decode(self.encoding, "replace").lstrip("\ufeff")
        if sample.count("\0") > 1 + len(sample) / 1000 or _NOT_A_TABLE.match(sample.lstrip()):
            raise InvalidInput(
                "The file is not a table in CSV, TSV, XLSX, XLS or ODS. Save it as one of these; if it is text, "
                "set the parameter 'encoding'."
            )
        self._hint = _SEPARATOR_HINT.match(sample)
        if separator is not None:
            self.separator = _text.named_separator(separator)
        else:
            self.separator = _text.named_separator(self._hint[1]) if self._hint else _text.likeliest_separator(sample)
        # Typed by hand, as in: "a", "b". Elsewhere a leading space belongs to its cell.
        self._spaced = self.separator == " " or f'{self.separator} "' in re.sub(r'(?<! )"[^"]*"', "", sample)

    def _parts(self, width: int) -> Iterator[Batch | Grid]:
        # A stream of its own, which can be dropped without closing the file.
        with open(self._file.fileno(), "rb", closefd=False) as raw:
            raw.seek(0)
            text = io.TextIOWrapper(raw, self.encoding, newline="")
            done = 0
            rows: list[list[str]] = []
            try:
                first = text.readline().lstrip("\ufeff")
                lines = chain(["\n" if self._hint else first], text)
                while block := list(islice(lines, _BATCH_ROWS)):
                    self.bytes_read = raw.tell()
                    if grid := self._grid(block, done + 1, width):
                        yield grid
                        done += len(block)
                        continue
                    # As many rows as lines use up the block, and read on past it where a cell has line breaks.
                    source, rows = chain(block, lines), []
                    reader = csv.reader(source, delimiter=self.separator, skipinitialspace=self._spaced, strict=True)
                    rows.extend(islice(reader, len(block)))
                    one_line_each = reader.line_num == len(rows)
                    starts = range(done + 1, done + len(rows) + 1) if one_line_each else self._starts(rows, done)[:-1]
                    self._check_width(starts, rows)
                    done, self.bytes_read = done + reader.line_num, raw.tell()
                    yield starts, rows
            except csv.Error:
                raise InvalidInput(
                    f"Line {self._starts(rows, done)[-1]} opens a quotation mark that is not closed at the end of "
                    'its cell. Close it, and write a quotation mark inside a cell twice (""). If the cells are '
                    f"not separated by {self.separator!r}, set the parameter 'separator'."
                ) from None
            except UnicodeError:
                raise InvalidInput(
                    f"Line {self._undecodable_line()} is not {self.encoding} text. Set the parameter 'encoding', "
                    "or save the file as UTF-8."
                ) from None

    def _grid(self, block: list[str], first: int, width: int) -> Grid | None:
        if width < 2 or self._spaced or '"' in "".join(block):
            return None
        if set(map(str.count, block, repeat(self.separator))) != {width - 1}:
            return None
        texts = list(map(str.rstrip, block, repeat("\r\n")))
        return Grid(range(first, first + len(block)), self.separator.join(texts).split(self.separator), texts)

    def _starts(self, rows: list[list[str]], done: int) -> list[int]:
        """The line on which each row starts, and the line after the last."""
        starts = [done + 1]
        for cells in rows:
            text = "\0".join(cells)
            breaks = len(_LINE_END.findall(text))
            if breaks and text.count(self.separator) >= breaks * (len(cells) - 1):
                self.warn(
                    "rows_in_a_cell",
                    f"Lines {starts[-1]} to {starts[-1] + breaks} were read as one row, because quotation marks "
                    "join them. If they are separate rows, remove the marks.",
                )
            starts.append(starts[-1] + breaks + 1)
        return starts

    def _check_width(self, starts: Sequence[int], rows: list[list[str]]) -> None:
        if (width := max(map(len, rows))) > self._limits.columns:
            line = starts[[len(cells) for cells in rows].index(width)]
            raise PastLimit(
                f"Line {line} has {width:,} columns, and the limit is {self._limits.columns:,}. Remove those that "
                "are not needed."
            )

    def _undecodable_line(self) -> int:
        decoder, line = codecs.getincrementaldecoder(self.encoding)("replace"), 1
        self._file.seek(0, io.SEEK_END)  # Empties its buffer: the rows were read past it.
        self._file.seek(0)
        try:
            while chunk := self._file.read(_text.SAMPLE_BYTES):
                good, bad, _ = decoder.decode(chunk).partition("\ufffd")
                line += good.count("\n")
                if bad:
                    break
        except UnicodeError:
            pass
        return line
