"""Read what users pass. X goes one way: to a `Table`, then `Stored`, then a `Matrix`."""

from .block_diagonal import StoredBlocks
from .data import read_data
from .header import Header
from .host_matrix import Stored, store
from .row_values import ROW_OPTIONS, read_labels, read_row_option
from .source import Matrix
from .tables import Table, read_new_table
