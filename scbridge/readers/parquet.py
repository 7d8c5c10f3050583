"""Parquet files."""

import pandas as pd

from scbridge._utils.limits import check_bytes
from scbridge.readers.dialect import Dialect


def read_parquet(content: bytes, file: str, dialect: Dialect) -> pd.DataFrame:
    """Read the columns, among them an index that pandas saved under a name."""
    from pyarrow import BufferReader, parquet

    dialect.allow(file, "a Parquet file")
    info = parquet.read_metadata(BufferReader(content))
    stored = sum(info.row_group(group).total_byte_size for group in range(info.num_row_groups))
    # Runs of equal values are stored in almost no space, so also count 8 bytes a cell.
    check_bytes(max(stored, 8 * info.num_rows * info.num_columns), f"{file} unpacks to")
    # Keep text dictionary-encoded, since repeated text could expand past the limit.
    texts = [column.path for column in info.schema if column.physical_type == "BYTE_ARRAY"]
    opened = parquet.ParquetFile(BufferReader(content), read_dictionary=texts)
    table: pd.DataFrame = opened.read().to_pandas()
    named = [name for name in table.index.names if name is not None and name not in table]
    return table.reset_index(level=named) if named else table
