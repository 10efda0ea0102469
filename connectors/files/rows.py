"""Convert a table's rows into blocks of samples, following its plan."""

import re
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
import polars as pl

from connectors.contract.channels import LABEL, MAX_NAME_LENGTH
from connectors.contract.errors import UserError, quoted
from connectors.contract.samples import Block
from connectors.contract.times import SECOND
from connectors.farm_file.farm import Column, Farm
from connectors.files.column_plan import Plan
from connectors.files.flaws import are_isolated
from connectors.files.numbers import BadCell, read_numbers, refuse, unusual_marks
from connectors.files.table import LINE

# Values that data loggers write in place of a missing reading.
_SENTINELS = [-9999.0, 9999.0, -99999.0, 99999.0, 32767.0, -32768.0, 65535.0]

_RESTART_STEPS = 50
"""Elapsed time that goes back by this many sampling intervals has restarted. Less is a row out of order."""

_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f]")
_ZERO_WIDTH = dict.fromkeys((0x200B, 0xFEFF))

_Result = TypeVar("_Result")

LabelCoder = Callable[[str], int]
"""Gives a number for the text of a fault label, or raises a `ValueError` that says what the text "is" or does."""


def blocks_of(
    plan: Plan, farm: Farm, labels: LabelCoder | None, notify: Callable[[str], None]
) -> Iterator[tuple[int, list[tuple[str, Block]]]]:
    """Yield, for each batch of the table, its number of data rows and a (turbine, block) pair per turbine."""
    table, numbers = plan.table, [*plan.channels]
    texts = [*plan.timestamps.columns, *filter(None, [plan.turbine])]
    label = next((name for name in table.header.names if name.lower() == LABEL), None) if labels else None
    if labels and not label:
        raise UserError(
            f"{table.name}: no column is named fault. "
            "Add one that names the faulty channel in each row, and is empty in healthy rows."
        )
    texts += [label] if label else []
    # In a file with decimal commas, "1.234" must not be taken for a number as it stands.
    as_text = plan.decimal == "," and table.is_text
    table.flaws.clear()
    for cells in table.batches(texts + numbers, []) if as_text else table.batches(texts, numbers):
        batch = _Batch(plan, farm, cells, notify)
        if len(batch.cells):
            blocks = batch.blocks(label, labels)
            yield len(batch.cells), blocks
    for note in table.flaws.notes():
        notify(note)


class _Batch:
    """One batch of a table's cells, with its timestamps parsed."""

    def __init__(self, plan: Plan, farm: Farm, cells: pl.DataFrame, notify: Callable[[str], None]) -> None:
        self._plan, self._farm, self.cells, self._notify = plan, farm, cells, notify
        self._timestamps = plan.timestamps.parse(cells)
        if self._timestamps["local"].null_count():
            self._drop_non_data_rows()

    def _drop_non_data_rows(self) -> None:
        """Drop empty rows, repeated headers and rows of totals."""
        plan, cells = self._plan, self.cells
        time = cells[plan.timestamps.columns[0]].str.strip_chars().replace("", None)
        filled = [cells[name].cast(pl.String).str.contains(r"\d") for name in plan.channels]
        has_values = (
            pl.select(pl.any_horizontal(pl.repeat(False, len(cells)), *filled)).to_series().fill_null(False)
        )
        lacks_time = ~time.str.contains(r"\d").fill_null(False)
        is_total = time.str.contains(r"(?i)^(total|sum|av|mean|min|max|count|gesamt|end)").fill_null(False)
        if plan.turbine:
            is_total |= cells[plan.turbine].str.contains(r"(?i)^(total|sum|average|mean)").fill_null(False)
        if (lacks_time & is_total & has_values).any():
            self._notify(f"{plan.table.name}: rows of totals are skipped.")
        kept = self._timestamps["local"].is_not_null() | (has_values & ~(lacks_time & is_total))
        self.cells, self._timestamps = cells.filter(kept), self._timestamps.filter(kept)

    def _describe(self, name: str, row: int, cause: str) -> str:
        text = (self.cells[name][row] or "").strip()
        place = self._plan.table.place(self.cells[LINE][row], name)
        return f"{place}: {quoted(text) if text else 'an empty cell'} {cause}"

    def _checked(self, name: str, read: Callable[[pl.Series], _Result]) -> _Result:
        """Apply `read` to a column, turning a `BadCell` into an error that names the line and column.

        If the cell's row can be left out and there are few like it, they are, and `read` runs again.
        """
        try:
            return read(self.cells[name])
        except BadCell as error:
            rows_so_far = max(len(self.cells), len(self._plan.table.sample))
            if error.rows is None or not are_isolated(int(error.rows.sum()), rows_so_far) or error.rows.all():
                raise UserError(f"{self._describe(name, error.row, str(error))}.") from None
            first = self._describe(name, error.row, str(error).partition(". ")[0])
            self._plan.table.flaws.add(name, "That row is skipped", first, int(error.rows.sum()))
            self.cells, self._timestamps = (
                self.cells.filter(~error.rows),
                self._timestamps.filter(~error.rows),
            )
            return self._checked(name, read)

    def _turbines(self) -> pl.Series:
        if not (column := self._plan.turbine):
            return pl.repeat(self._plan.default_turbine, len(self.cells), eager=True)
        return self._checked(column, lambda cells: _turbine_names(cells, self._farm))

    def blocks(self, label: str | None, labels: LabelCoder | None) -> list[tuple[str, Block]]:
        """Split the batch by turbine. In a wide table, columns that name no turbine are given to all."""
        plan, turbines = self._plan, self._turbines()
        times = self._checked(
            plan.timestamps.columns[0],
            lambda cells: self._times(turbines if len(turbines) == len(cells) else self._turbines()),
        )
        turbines = turbines if len(turbines) == len(times) else self._turbines()
        groups: dict[str | None, dict[str, pl.Series]] = {} if plan.owners and plan.channels else {None: {}}
        for name, column in plan.channels.items():
            owner = plan.owners[name][0][:MAX_NAME_LENGTH] if name in plan.owners else None
            values = self._values(name, column)
            groups.setdefault(owner, {}).update({target.channel: values for target in column.targets()})
        if label and labels:
            groups[None][LABEL] = self._checked(label, lambda cells: _classes(cells, labels, self._farm))
        shared = groups.pop(None, {}) if len(groups) > 1 else {}
        blocks = []
        for owner, columns in groups.items():
            frame = pl.DataFrame({"time": times, **shared, **columns})
            if owner or (turbines == turbines[0]).all():
                blocks.append((owner or turbines[0], _block(frame)))
            else:
                parts = frame.with_columns(turbine=turbines).partition_by(
                    "turbine", as_dict=True, include_key=False
                )
                blocks += [(turbine, _block(part)) for (turbine,), part in parts.items()]
        return blocks

    def _times(self, turbines: pl.Series) -> pl.Series:
        times = self._plan.timestamps.in_utc(self._timestamps, turbines) - self._plan.shift
        if self._plan.timestamps.is_elapsed:
            steps = (
                pl.DataFrame({"time": times, "of": turbines})
                .select(pl.col("time").diff().over("of"))
                .to_series()
            )
            if (steps < 0).sum() < len(steps) / 20:
                restarts = steps < -_RESTART_STEPS * self._plan.step_s * SECOND
                refuse(
                    restarts,
                    "restarts the elapsed time. If the file holds several runs, "
                    'map the column that identifies the run to "turbine" in the farm file',
                )
        return times

    def _values(self, name: str, column: Column) -> pl.Series:
        plan, own = self._plan, [text.lower() for text in self._farm.files.missing]
        values, bad = self._checked(
            name, lambda cells: read_numbers(cells, plan.decimal, plan.table.is_text, own)
        )
        if len(bad):
            first = self._describe(name, bad[0], "is not a number")
            plan.table.flaws.add(name, "It is read as a missing value", first, len(bad))
        for word in unusual_marks(self.cells[name], own)[:3]:
            self._notify(f"{plan.table.name}: {quoted(word)} among the numbers is read as a missing value.")
        # After unit conversion, a sentinel such as -9999 could no longer be told from a reading.
        markers = (
            pl.Series(own, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls().to_list()
            if own
            else []
        )
        if column.is_converted:
            markers += _SENTINELS
        if markers:
            values = values.set(values.is_in(markers).fill_null(False), None)
        if column.is_converted:
            values = values * column.scale + column.offset
        return values if values.is_finite().all() else values.set(~values.is_finite().fill_null(True), None)


def _turbine_names(cells: pl.Series, farm: Farm) -> pl.Series:
    """Return the names, in which a no-break space and its like count as a plain one, unless such a name is in use."""
    names = cells.str.strip_chars()
    if (names.str.len_bytes() != names.str.len_chars()).any():
        plain = {
            name: _ODD_SPACE.sub(" ", name).translate(_ZERO_WIDTH) for name in names.drop_nulls().unique()
        }
        names = names.replace(
            {old: new for old, new in plain.items() if old == new or not farm.is_in_use(old)}
        )
    refuse(
        ~names.str.len_chars().is_between(1, MAX_NAME_LENGTH).fill_null(False),
        f"is not a valid turbine name. Give each row a name of 1 to {MAX_NAME_LENGTH} characters",
        may_be_skipped=True,
    )
    return names


def _classes(cells: pl.Series, labels: LabelCoder, farm: Farm) -> pl.Series:
    """Convert fault labels to their numbers. A label may start with the name of a mapped column."""
    texts, codes = cells.str.strip_chars().fill_null(""), {}
    for text in texts.unique(maintain_order=True):
        name, colon, fault = (text, "", "") if farm.column(text) else text.partition(":")
        column = farm.column(name)
        try:
            codes[text] = float(labels(column.channel + colon + fault if column else text))
        except ValueError as error:
            refuse(texts == text, str(error))
    return texts.replace_strict(codes)


def _block(frame: pl.DataFrame) -> Block:
    """Convert a frame to a block, leaving out the channels that have no value."""
    filled = [column for column in frame.get_columns()[1:] if column.null_count() < len(frame)]
    values = pl.DataFrame(filled).to_numpy(order="c") if filled else np.empty((len(frame), 0))
    return Block(frame["time"].to_numpy(), tuple(column.name for column in filled), values)
