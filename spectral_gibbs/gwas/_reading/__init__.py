"""Read a file of summary statistics into one form.

`formats` is the table of what publishers call their columns, and `columns` applies it to a header.
`tables` cuts the file into chunks of text, and `cells` turns those into values. `z_scores` takes
each row's z from its most exact evidence, and `audit` judges the file as a whole.
"""

from .formats import ROLES
from .read import read

__all__ = ["ROLES", "read"]
