"""How large an input may be. Each limit lies well above real use."""

MOST_COLUMNS = 16_384
LONGEST_LINE = 4 * 2**20
# Parquet is streamed, and has no such limit.
LARGEST_FILE = 2 * 2**30
LARGEST_UNPACKED_WORKBOOK = 2**30
MOST_SHEET_CELLS = 50_000_000
DEEPEST_JSON = 32
# A longer list in a cell is a payload, such as a time series, and is not unfolded into columns.
LONGEST_VECTOR = 200
