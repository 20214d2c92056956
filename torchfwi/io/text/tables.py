"""Tables of numbers, as editors and spreadsheets save them."""

import csv
import dataclasses
import re
import unicodedata
from itertools import takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError
from torchfwi.io.text.encoding import decode
from torchfwi.runtime.memory import check_fits

# The memory that reading takes for each byte of a table.
TEXT_BYTES = 40
# Typographic minus signs, and stray marks.
_PLAIN = str.maketrans({"\u2212": "-", "\ufeff": "", "\x1a": ""})
_EXPONENT = str.maketrans("dD", "ee")  # As Fortran writes it.
_NUMBER = re.compile(r"[-+]?([.,]?\d[\d.,]*([ed][-+]?\d+)?|nan|inf(inity)?)", re.I | re.A)
_SPREADSHEET_ERROR = re.compile(r"#(N/A\b|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)")  # No comment.
# Thousands that spaces or apostrophes part, and the spaces that are only used for that.
_GROUPED = re.compile(r"[-+]?[1-9]\d?\d?([ ']\d\d\d)+([.,]\d+)?")
_TYPESET_GAP = re.compile(r"(?<![\d.,]\d\d\d)(?<=\d)[\u00a0\u202f\u2009](?=\d\d\d(?!\d))")
# A quoted field with a line break in it, and the rest of its row.
_QUOTED_BREAK = re.compile(
    r'(?<![^\n,;\t|])"[^"\r\n,;]{0,200}(?:[,;][^"\r\n]{0,200})?[\r\n][^"]{0,400}"(?![^\r\n,;\t|])[^\r\n"]*'
)
_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9]\d?\d?(\{mark}\d\d\d)+(?!\d)") for mark in ".,"}


@dataclasses.dataclass(frozen=True)
class Table:
    """``[row, column]`` numbers, and the lines of words above them, split into fields.

    Attributes:
        words: The columns of labels, by their index.
    """

    values: NDArray[np.float64]
    above: list[list[str]]
    words: dict[int, list[str]] = dataclasses.field(default_factory=dict)


def read_table(
    path: Path,
    decimal: str | None = None,
    labels: bool = False,
    corner: bool = False,
    wide: bool = False,
) -> Table:
    """Read numbers separated by spaces, tabs, commas, semicolons or bars.

    Titles, a header, comments after ``#`` and blank rows are passed over.

    Args:
        path: The file.
        decimal: The decimal mark, ``.`` or ``,``. It is needed only where both readings work.
        labels: Columns of words may stand beside the numbers. They read as NaN.
        corner: The first row may begin with blanks or words, as one of positions does. They read
            as NaN, and the words become a line above.
        wide: It has several columns, so a lone comma in each row is no decimal mark.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is '.' or ',', not {decimal!r}.")
    size = path.stat().st_size
    check_fits(TEXT_BYTES * size, f"{path}: a table of {size} bytes", "Save it as .npy.")
    text = _QUOTED_BREAK.sub(_on_one_line, _TYPESET_GAP.sub("", decode(path)))
    lines = unicodedata.normalize("NFKC", text).translate(_PLAIN).splitlines()
    filled = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;|"')]
    for number, line in filled:
        if fault := _SPREADSHEET_ERROR.search(line):
            raise InputError(f"{path}: line {number} holds the error {fault[0]}. Correct it.")
    content = [(n, bare) for n, line in filled if (bare := line.split("#")[0].strip(" "))]
    content = [(n, line) for n, line in content if line.strip(' \t,;|"')]
    delimiter = _delimiter(path, [line for _, line in content[-200:]], decimal, filled, wide)
    rows = [(n, _fields(line, delimiter)) for n, line in content]
    rows = _padded(rows) if labels and delimiter else rows
    written = dict(rows)
    if labels:
        rows = _without_labels(rows)
    first = next((i for i, (_, row) in enumerate(rows) if row and all(_numeric(row))), None)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers alone. Remove any words or units.")
    words: list[str] = []
    if corner:
        first, words = _with_corner(rows, first)
    # A damaged first row is data too, so that it is reported and not dropped.
    while first and len(row := rows[first - 1][1]) == len(rows[first][1]) and any(_numeric(row)):
        first -= 1
    above = [line for n, line in filled if n < rows[first][0]]
    rows = rows[first:]
    for number, row in rows:
        if len(row) != len(rows[0][1]):
            raise InputError(
                f"{path}: line {number} has {len(row)} values where line {rows[0][0]} has "
                f"{len(rows[0][1])}. Complete it, or start it with # to leave it out."
            )
    mark = decimal or _decimal_mark(path, [field for _, row in rows for field in row])
    values = [[_number(path, number, field, mark) for field in row] for number, row in rows]
    headers = [_fields(line.lstrip("#% "), delimiter) for line in above]
    worded = [
        i for i, field in enumerate(rows[-1][1]) if labels and field != written[rows[-1][0]][i]
    ]
    labelled = {index: [written[number][index] for number, _ in rows] for index in worded}
    return Table(
        np.array(values, dtype=np.float64), [*headers, words] if words else headers, labelled
    )


def _on_one_line(field: re.Match[str]) -> str:
    """The breaks move behind the row, so that later lines keep their numbers."""
    return re.sub(r"\r\n?|\n", " ", field[0]) + "\n" * field[0].count("\n")


def _padded(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Last columns that hold no number, such as remarks, may be left blank."""
    first = next((i for i, (_, row) in enumerate(rows) if any(_numeric(row))), len(rows))
    body = [row for _, row in rows[first:] if any(_numeric(row))]
    needed = max((len(row) - _numeric(row)[::-1].index(True) for row in body), default=0)
    header = rows[first - 1][1] if first else []
    width = max(map(len, [header if needed > 1 else [], *body]))
    return [
        (number, row + [""] * (width - len(row)) * (index >= first and len(row) >= needed))
        for index, (number, row) in enumerate(rows)
    ]


def _with_corner(rows: list[tuple[int, list[str]]], first: int) -> tuple[int, list[str]]:
    """Fill the corner of a row of positions. Returns that row's index, and its titles."""
    width = len(rows[-1][1])
    for index in range(max(first - 1, 0), first + 1):
        number, row = rows[index]
        cells = [""] * (width - len(row)) + row
        words = list(takewhile(lambda field: not _NUMBER.fullmatch(field), cells))
        if 0 < len(words) <= 2 < width - len(words) and all(_numeric(cells[len(words) :])):
            rows[index] = number, ["nan"] * len(words) + cells[len(words) :]
            return index, words + [""] * (width - len(words)) if any(words) else []
    return first, []


def _without_labels(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """A column counts as words if the last three rows all have one there."""
    last = [_numeric(row) for _, row in rows[-3:] if len(row) == len(rows[-1][1])]
    numeric = [any(column) for column in zip(*last, strict=True)]
    return [
        (number, [field if kept else "nan" for field, kept in zip(row, numeric, strict=True)])
        if len(row) == len(numeric) and any(_numeric(row))
        else (number, row)
        for number, row in rows
    ]


def _delimiter(
    path: Path, lines: list[str], decimal: str | None, whole: list[tuple[int, str]], wide: bool
) -> str | None:
    """The separator of these lines; None for spaces."""
    wordy = re.compile(r"[a-ce-z]{2}|[^\W\dde]{2}", re.I)
    lines = [line for line in lines if not wordy.search(line)] or lines[-1:]
    text = "\n".join(lines)
    for separator in ";|\t":
        if re.search(rf"[^\s,] *\{separator}[ \t]*\S", text):
            return separator
    if "," not in text:
        return None
    if '"' in text or re.search(r",\s|\s,|,[-+]|,$|^,", text, re.M):
        return ","
    if decimal == "," or re.search(r"\d +[-+\d]", text):
        return None
    if decimal == "." or "." in text or any(line.count(",") > 1 for line in lines):
        return ","
    if wide and all("," in line for line in lines):
        return ","
    if not all("," in line for line in lines) or re.search(r",0\d", text):
        return None
    words = [line for _, line in whole if not _NUMBER.match(line.strip())]
    if words and re.fullmatch(r"[^,]+,[^,\d][^,]*", words[-1]):  # A header of two names.
        return ","
    raise InputError(
        f"{path}: {lines[-1].strip()!r} could be one number or two. Set decimal to ',' or '.'."
    )


def _fields(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [field.strip("\"'") for field in line.split()]
    parts = line.split(delimiter)
    if '"' in line:
        try:
            parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    fields = [part.strip().lstrip("'") for part in parts]
    if delimiter == "\t":  # Tabs often pad columns into line, beside spaces.
        fields = [field for field in fields if field]
        grouped = any(_GROUPED.fullmatch(field) and "," in field for field in fields)
        if not grouped and all(_NUMBER.fullmatch(word) for word in line.split()):
            return line.split()
    fields = [re.sub("[ ']", "", f) if _GROUPED.fullmatch(f) else f for f in fields]
    while fields and not fields[-1]:
        fields.pop()
    while fields and not fields[0] and line.lstrip().startswith(delimiter):
        fields.pop(0)
    return fields


def _numeric(row: list[str]) -> list[bool]:
    return [bool(_NUMBER.fullmatch(field)) for field in row]


def _decimal_mark(path: Path, fields: list[str]) -> str:
    with_comma = [field for field in fields if "," in field]
    for field in with_comma:
        if "." in field:
            return "." if field.rfind(".") > field.rfind(",") else ","
    if not with_comma:
        return "."
    if not all(_THOUSANDS[","].fullmatch(field) for field in with_comma):
        return ","
    if any("." in field for field in fields):
        return "."
    raise InputError(
        f"{path}: the comma in {with_comma[0]!r} could mark decimals or thousands. "
        "Set decimal to ',' or '.'."
    )


def _number(path: Path, line: int, field: str, mark: str) -> float:
    other = "," if mark == "." else "."
    plain = field.replace(other, "") if other in field and _THOUSANDS[other].match(field) else field
    try:
        if other not in plain and "_" not in plain:
            return float(plain.replace(",", ".").translate(_EXPONENT))
    except ValueError:
        pass
    raise InputError(
        f"{path}: line {line} has {field[:40]!r} where a number should be. "
        "Correct it, or start the line with # to leave it out."
    )
