"""Parse cells as numbers, allowing for decimal commas, thousands separators and missing-value markers."""

from collections.abc import Iterable

import polars as pl

MISSING = frozenset(
    {"na", "n/a", "n.a.", "n.a", "nan", "nat", "null", "none", "nil", "missing", "bad", "no data", "invalid"}
    | {"-", "--", "---", "–", "—", "?", ".", "*", "\\n", "<na>", "(null)", "inf", "-inf"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#wert!"}
)

# A number with thousands separators. X stands for the separator and Y for the decimal mark.
_GROUPED = r"^[-+]?[1-9]\d{0,2}(X\d{3})+(Y\d*)?$"


class BadCell(Exception):
    """A cell cannot be read. `row` is its index in the batch.

    The message is the rest of a sentence that starts with the cell's text, such as "is not a number".
    `rows` marks all rows with this flaw, if leaving them out would be a remedy.
    """

    def __init__(self, row: int, cause: str, rows: pl.Series | None = None) -> None:
        super().__init__(cause)
        self.row, self.rows = row, rows


def refuse(wrong: pl.Series, cause: str, may_be_skipped: bool = False) -> None:
    """Raise `BadCell` for the first row in which `wrong` is true, if there is one."""
    if wrong.any():
        raise BadCell(wrong.arg_true()[0], cause, wrong.fill_null(False) if may_be_skipped else None)


def _grouped(group: str, mark: str) -> str:
    return _GROUPED.replace("X", f"[{group}]").replace("Y", f"[{mark}]")


def decimal_mark(columns: Iterable[pl.Series]) -> str | None:
    """Return the decimal mark that most cells show unambiguously, or None. "1,234" is ambiguous."""
    votes = dict.fromkeys(".,", 0)
    for cells in columns:
        for mark, other in (".,", ",."):
            has_mark = cells.str.contains(rf"^[-+−]?[\d\s'’{other}]*[{mark}]\d+([eE][-+]?\d+)?$")
            votes[mark] += int((has_mark & ~cells.str.contains(_grouped(mark, other))).sum())
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def unusual_marks(cells: pl.Series, missing: Iterable[str]) -> list[str]:
    """Return the words that `read_numbers` reads as missing although they are not known markers."""
    if cells.dtype != pl.String:
        return []
    words = cells.filter(~cells.str.contains(r"\d")).str.strip_chars().unique(maintain_order=True)
    return [word for word in words.head(20) if word and word.lower() not in (*MISSING, *missing)]


def read_numbers(
    cells: pl.Series, mark: str | None, is_text: bool, missing: Iterable[str]
) -> tuple[pl.Series, pl.Series]:
    """Parse a column as floats, and return them with the indices of the cells that are no numbers, which are null.

    A cell without a digit, or one listed in `missing`, is simply null. `mark` is the file's decimal mark, if it is
    known, and `is_text` is false for spreadsheets and Parquet. Raises `BadCell` if the numbers are ambiguous, or if
    most cells are no numbers.
    """
    if cells.dtype != pl.String:
        return cells.cast(pl.Float64), pl.Series(dtype=pl.UInt32)
    cells = cells.str.strip_chars()
    if (cells.str.len_bytes() != cells.str.len_chars()).any():
        cells = cells.str.normalize("NFKC")  # Full-width digits become plain ones.
    is_missing = ~cells.str.contains(r"\d") | cells.str.to_lowercase().is_in([*MISSING, *missing])
    cells = cells.set(is_missing.fill_null(False), None)
    cells = cells.str.replace_all(r"(\d)[\s'’](\d{3})", "${1}${2}").str.replace("−", "-", literal=True)
    mark = decimal_mark([cells]) or mark
    if mark is None:
        refuse(
            cells.str.contains(_grouped(",", ".")),
            "is ambiguous: the comma may be a thousands separator or a decimal comma. "
            'Set decimal = "," or "." under [files] in the farm file',
        )
    group = "." if mark == "," else ","
    # A spreadsheet's numeric cells always have a decimal point, whatever its text cells use.
    is_grouped = cells.str.contains(_grouped(group, mark or ".")) & (cells.str.contains(",") | is_text)
    cells = cells.str.replace_all(group, "", literal=True).zip_with(is_grouped.fill_null(False), cells)
    numbers = (cells.str.replace(",", ".") if mark == "," else cells).cast(pl.Float64, strict=False)
    is_bad = numbers.is_null() & cells.is_not_null()
    if is_bad.sum() > max(2, numbers.count()):
        refuse(
            is_bad, 'is not a number, like most of its column. Correct them, or map the column to "ignore"'
        )
    return numbers, is_bad.arg_true()
