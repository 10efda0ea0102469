"""A table of time, tag and value, turned into one with a column for each tag."""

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
_SAMPLE_OF_A_TAG = 3000
_PASS = "\0pass"


def _named(table: Table, words: set[str]) -> str | None:
    def plain(name: str) -> str:
        letters = "".join(filter(str.isalpha, name.lower()))
        return letters.removesuffix("name").removesuffix("id") or letters

    return next((name for name in table.head.names if plain(name) in words), None)


def widened(table: Table, keys: Sequence[str]) -> Table | None:
    """`keys` are the columns of time and turbine. None for a table that is not in long form."""
    tag = _named(table, _TAGS) or _named(table, {"name", "measurement"})
    value, unit = _named(table, _VALUES), _named(table, {"unit", "units", "uom"})
    quality = _named(table, {"quality", "status"})
    if not tag or not value or {tag, value} & {*keys}:
        return None
    read = [*{name: None for name in (*keys, tag, value, unit, quality) if name}]

    def rows() -> Iterator[pl.DataFrame]:
        for batch in map(stripped, table.batches(read, [])):
            if quality:
                is_bad = batch[quality].str.contains("(?i)^(bad|invalid)").fill_null(False)
                batch = batch.with_columns(batch[value].set(is_bad, None))
            yield batch.filter(batch[tag].is_not_null() & (batch[tag] != tag))

    def pivoted(batch: pl.DataFrame, tags: Sequence[str]) -> pl.DataFrame:
        # Counting each tag's passes keeps autumn's repeated hour apart.
        batch = batch.with_columns(pl.int_range(pl.len()).over(*keys, tag).alias(_PASS))
        batch = batch.with_columns(pl.col(LINE).min().over(*keys, _PASS))
        wide = batch.pivot(tag, on_columns=[*tags], index=[*keys, LINE], values=value, maintain_order=True)
        return wide.with_columns(pl.col(LINE).cast(pl.Int64))

    firsts, count = pl.DataFrame(), 0
    for batch in rows():
        count += len(batch)
        firsts = pl.concat([firsts, batch]).filter(pl.int_range(pl.len()).over(tag) < _SAMPLE_OF_A_TAG)
        check_width(table.name, firsts[tag].n_unique())
    if not count:
        return None
    tags = [name for name in firsts[tag].unique(maintain_order=True) if name not in keys]
    units = dict(firsts.select(tag, unit).drop_nulls().rows()) if unit and unit not in keys else {}
    return dataclasses.replace(
        table,
        head=Header([*keys, *tags], units, table.head.preamble),
        sample=pivoted(firsts, tags),
        batches=lambda texts, numbers: (pivoted(batch, tags) for batch in rows()),
        rows=count,
    )
