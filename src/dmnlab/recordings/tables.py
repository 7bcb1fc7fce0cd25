"""Tables and lists that people type, read the same however a spreadsheet or an editor saved them."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dmnlab.cohort import Cohort, select
from dmnlab.errors import InputError

_MISSING = {"", "n/a", "#n/a"}
# Only in columns of numbers: NA and NULL can be a contact's name, or a word in a list.
_NOT_A_NUMBER = {"", "na", "nan", "none", "null", "-"}
_SUBJECT_COLUMNS = ("subject", "subjects", "participant_id", "participant", "subject_id", "sub", "id")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|```")  # but not a spreadsheet's #REF! or #DIV/0!
_LIST_FILES = (".txt", ".tsv", ".csv", ".xlsx", ".xls")
SUBJECT_ALIASES = dict.fromkeys(_SUBJECT_COLUMNS, "subject")


def read_text(path: str | Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, or failing those in Windows' Western code page."""
    path = Path(path).expanduser()
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path} is a workbook or is compressed. Save it as CSV or tab-separated text.")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\x00" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Western text has an accent here and there; a run of them is another code page, or broken UTF-8.
        if encoding == "cp1252" and (odd := re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", data)):
            line = data.count(b"\n", 0, odd.start()) + 1
            raise InputError(f"{path}, line {line}: the text's encoding is unclear. Save it as UTF-8.")
        if "\x00" not in text:
            text = re.sub("[\ufeff\u200b\x1a]", "", unicodedata.normalize("NFC", text))
            return re.sub("\r+\n|\r", "\n", text).replace("\xa0", " ")
    raise InputError(f"{path} is not text in an encoding that can be recognised. Save it as UTF-8.")


def _column(cell: str, aliases: Mapping[str, str]) -> str:
    name = re.sub(r"[\s_]+", "_", cell.strip().lower())
    return aliases.get(name, name)


def _split(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """The cells of each row that is neither blank nor a comment, with its line number."""
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    return [(line, row) for line, row in rows if any(row) and not _COMMENT.match(row[0])]


def read_table(
    path: str | Path,
    required: Sequence[str],
    *,
    numeric: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read a table whose header has the `required` columns (given in lower case).

    Tabs, commas, semicolons, bars or spaces may separate the cells, and titles, comments and blank rows
    are passed over. Column names become lower case, then go through `aliases`. Cells are trimmed text,
    "" where missing, but those in `numeric` columns are floats, NaN where missing.
    The index is the line in the file, for messages.
    """
    text = read_text(path)
    for delimiter in "\t,;| ":
        try:
            top = _split("\n".join(text.split("\n", 30)[:30]), delimiter)
            headers = [(line, [_column(cell, aliases or {}) for cell in row]) for line, row in top]
            found = [(line, names) for line, names in headers if set(required) <= set(names)]
            if found:
                start, header = found[0]
                rows = [(line, row) for line, row in _split(text, delimiter) if line > start]
                break
        except csv.Error as error:
            raise InputError(f"{path} cannot be read as a table ({error}). Is a quote left open?") from None
    else:
        first = next((line.strip()[:120] for line in text.split("\n") if line.strip()), "")
        seen = f"It starts with {first!r}" if first else "It is empty"
        raise InputError(f"{path} needs a header row with the column(s) {', '.join(required)}. {seen}.")

    for name in {*required, *numeric}:
        if header.count(name) > 1:
            raise InputError(f"{path} has two columns called {name!r}. Remove or rename one.")
    width = max(i for i, name in enumerate(header) if name) + 1
    cells = {}
    for line, row in rows:
        if any(row[len(header) :]) or (delimiter == " " and len(row) != width):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells under {width} column names. "
                "Separate the cells by tabs, and write n/a where a value is missing."
            )
        if any(cell.count("\n") and delimiter in cell for cell in row):
            raise InputError(
                f"{path}: a quote that is left open swallows the rows up to line {line}. Close it."
            )
        if _column(row[0], aliases or {}) == header[0] and [_column(c, aliases or {}) for c in row] == header:
            continue  # two exports pasted together
        cells[line] = ["" if cell.lower() in _MISSING else cell for cell in row] + [""] * (
            len(header) - len(row)
        )
    table = pd.DataFrame(list(cells.values()), index=list(cells), columns=header, dtype=object)
    table = table.loc[:, (table.columns != "") & ~table.columns.duplicated()]
    for name in numeric:
        if name in table:
            table[name] = _numbers(table[name], path)
    return table


def _numbers(column: pd.Series, path: str | Path) -> np.ndarray:
    texts = [cell.replace("\u2212", "-").removeprefix("'") for cell in column]
    # A comma is a decimal mark only if some cell cannot be read as thousands, and no cell has a point.
    with_comma = [text for text in texts if "," in text]
    decimal_comma = not any("." in text for text in texts) and not all(
        re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", text) for text in with_comma
    )
    values = np.full(len(texts), np.nan)
    for i, text in enumerate(texts):
        if text.lower() in _NOT_A_NUMBER:
            continue
        plain = text.replace(",", ".") if decimal_comma else text
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", plain):
            raise InputError(
                f"{path}, line {column.index[i]}: {column.name} is {text!r}. Write a plain number, "
                "with a decimal point and no thousands separator or unit, or n/a."
            )
        values[i] = float(plain)
    return values


def subject_list(value: str | int | Path | Sequence[str | int] | None) -> list[str]:
    """Names from "01, 02", "[1, 2]", a list, or a file.

    The file holds names alone, or a table with a column `subject` or `participant_id`.

    >>> subject_list("01, 02; 01")
    ['01', '02']
    """
    if value is None:
        return []
    if isinstance(value, list | tuple) and len(value) == 1 and str(value[0]).lower().endswith(_LIST_FILES):
        value = value[0]
    if isinstance(value, Path) or (isinstance(value, str) and value.strip().lower().endswith(_LIST_FILES)):
        return _subject_file(Path(str(value).strip()))
    if isinstance(value, str):
        words = re.split(r"""[\s,;\[\]'"]+""", value)
    elif isinstance(value, Sequence):
        words = [str(item).strip() for item in value]
    else:
        words = [str(value)]
    return list(dict.fromkeys(word for word in words if word))


def _subject_file(path: Path) -> list[str]:
    text = read_text(path)
    lines = [line.strip(" \t,;") for line in text.split("\n") if not _COMMENT.match(line.lstrip())]
    cells = {_column(cell.strip(' "'), {}) for line in lines[:30] for cell in re.split("[\t,;|]", line)}
    heading = next((name for name in _SUBJECT_COLUMNS if name in cells), None)
    if heading:
        names = subject_list(list(read_table(path, [heading])[heading]))
    else:
        rows = [row for line in lines if (row := subject_list(line + " ,"))]
        if len(rows) > 1 and any(len(row) > 1 for row in rows):
            raise InputError(f"{path} has several columns. Put the heading `subject` above the names.")
        names = subject_list([name for row in rows for name in row])
    if not names:  # an empty list would mean everybody
        raise InputError(f"{path} lists no subject. Write one name on each line.")
    return names


def only_listed(cohort: Cohort, subjects: Sequence[str]) -> Cohort:
    """`cohort` with only the people whom `subjects`, or the file that it names, lists; everybody if none."""
    names = select((subject.name for subject in cohort.subjects), subject_list(subjects))
    return replace(cohort, subjects=[subject for subject in cohort.subjects if subject.name in names])
