"""Pivot a long-form table (time, tag, value), as historians export it, into one column for each tag."""

import dataclasses
from collections.abc import Iterator, Sequence

import polars as pl

from connectors.files.table import LINE, Header, Table, check_width, stripped

_TAGS = {
    "tag",
    "signal",
    "variable",
    "parameter",
    "channel",
    "sensor",
    "point",
    "metric",
    "item",
    "field",
    "key",
}
_VALUES = {"value", "val", "reading", "wert", "valeur", "valor", "valore", "avg", "mean", "average"}
_SAMPLE_ROWS_PER_TAG = 3000
_OPC_DA_GOOD = 192
"""Where this quality occurs, lower ones are bad or uncertain. Elsewhere, 0 can mean good."""
_OCCURRENCE = "\0occurrence"


def _named(table: Table, words: set[str]) -> str | None:
    """Return the first column whose name is one of `words`, ignoring a suffix of "name" or "id"."""

    def plain(name: str) -> str:
        letters = "".join(filter(str.isalpha, name.lower()))
        return letters.removesuffix("name").removesuffix("id") or letters

    return next((name for name in table.header.names if plain(name) in words), None)


def widened(table: Table, keys: Sequence[str]) -> Table | None:
    """Return the table with one column for each tag, or None if it is not in long form.

    `keys` are the time and turbine columns. A value whose quality is bad, invalid or uncertain is read as missing.
    """
    tag = _named(table, _TAGS) or _named(table, {"name", "measurement"})
    value, unit = _named(table, _VALUES), _named(table, {"unit", "units", "uom"})
    quality = _named(table, {"quality", "status"})
    if not tag or not value or {tag, value} & {*keys}:
        return None
    read = [*{name: None for name in (*keys, tag, value, unit, quality) if name}]
    is_opc_da = quality and (table.sample[quality] == str(_OPC_DA_GOOD)).any()

    def rows() -> Iterator[pl.DataFrame]:
        for batch in map(stripped, table.batches(read, [])):
            if quality:
                is_bad = batch[quality].str.contains("(?i)^(bad|invalid|uncertain)").fill_null(False)
                if is_opc_da:
                    is_bad |= (batch[quality].cast(pl.Int64, strict=False) < _OPC_DA_GOOD).fill_null(False)
                batch = batch.with_columns(batch[value].set(is_bad, None))
            yield batch.filter(batch[tag].is_not_null() & (batch[tag] != tag))

    def pivoted(batch: pl.DataFrame, tags: Sequence[str]) -> pl.DataFrame:
        # Numbering a tag's repeats of one timestamp keeps both passes of the hour in which daylight saving ends.
        batch = batch.with_columns(pl.int_range(pl.len()).over(*keys, tag).alias(_OCCURRENCE))
        batch = batch.with_columns(pl.col(LINE).min().over(*keys, _OCCURRENCE))
        wide = batch.pivot(tag, on_columns=[*tags], index=[*keys, LINE], values=value, maintain_order=True)
        return wide.with_columns(pl.col(LINE).cast(pl.Int64))

    sample, count = pl.DataFrame(), 0
    for batch in rows():
        count += len(batch)
        sample = pl.concat([sample, batch]).filter(pl.int_range(pl.len()).over(tag) < _SAMPLE_ROWS_PER_TAG)
        check_width(table.name, sample[tag].n_unique())
    if not count:
        return None
    tags = [name for name in sample[tag].unique(maintain_order=True) if name not in keys]
    units = dict(sample.select(tag, unit).drop_nulls().rows()) if unit and unit not in keys else {}
    return dataclasses.replace(
        table,
        header=Header([*keys, *tags], units, table.header.preamble),
        sample=pivoted(sample, tags),
        batches=lambda texts, numbers: (pivoted(batch, tags) for batch in rows()),
        rows=count,
    )
