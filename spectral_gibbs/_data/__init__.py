"""Make a user's tables and values into the `Data` of a fit.

X has four forms on its way, and never goes back:

    Table        a view of the user's own array, sparse matrix or data frame
    DataSource   the fit's copy on the host, with its columns' names and standardisation
    Design       that copy on a device, in `_linalg`
    Whitened     a design under working weights, inside a move
"""

from .append import with_unshrunk_columns
from .block_diagonal import BlockDiagonal
from .data import Data, read_data
from .header import Header, _Label
from .host_matrix import HostMatrix, store
from .long_table import code_matrix
from .response import Arms
from .row_values import ROW_OPTIONS, read_labels, read_row_option
from .source import DataSource
from .tables import Table, read_new_table
from .withheld import Withheld
