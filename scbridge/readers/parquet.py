"""Parquet files."""

import pandas as pd

from scbridge._utils.limits import check_bytes
from scbridge.readers.dialect import Dialect


def read_parquet(content: bytes, file: str, dialect: Dialect) -> pd.DataFrame:
    """Read the columns, among them an index that pandas saved under a name."""
    from pyarrow import BufferReader, parquet

    dialect.allow(file, "a Parquet file")
    about = parquet.read_metadata(BufferReader(content))
    stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    # A run of equal values takes almost no room until it is read.
    check_bytes(max(stored, 8 * about.num_rows * about.num_columns), f"{file} unpacks to")
    # So does repeated text, which therefore stays a dictionary.
    texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
    opened = parquet.ParquetFile(BufferReader(content), read_dictionary=texts)
    table: pd.DataFrame = opened.read().to_pandas()
    named = [name for name in table.index.names if name is not None and name not in table]
    return table.reset_index(level=named) if named else table
