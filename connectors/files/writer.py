"""Write samples as a CSV file that can be read back without a farm file."""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.contract.channels import LABEL
from connectors.contract.samples import Block


def write_csv(path: Path, turbine: str, block: Block, labels: NDArray[np.str_] | None = None) -> None:
    """Write one turbine's block with UTC timestamps. `labels`, one for each row, become the column `fault`."""
    frame = pl.DataFrame(block.values, schema=list(block.channels), orient="row").fill_nan(None)
    if labels is not None:
        frame = frame.with_columns(pl.Series(LABEL, labels).replace("", None))
    time = pl.Series(block.times).cast(pl.Datetime("us")).dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
    frame.select(time.alias("time"), pl.lit(turbine).alias("turbine"), pl.all()).write_csv(path)
