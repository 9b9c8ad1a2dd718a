"""The one reading layer: every file that a user brings comes in through here."""

from inforce.inputs.reading.columns import Matrix, read_columns, read_header, read_matrix
from inforce.inputs.reading.curves import read_curve
from inforce.inputs.reading.mortality import read_mortality
from inforce.inputs.reading.rates import note_listed_lapses, read_improvements, read_lapses
from inforce.inputs.reading.remarks import remarks

__all__ = [
    "Matrix",
    "note_listed_lapses",
    "read_columns",
    "read_curve",
    "read_header",
    "read_improvements",
    "read_lapses",
    "read_matrix",
    "read_mortality",
    "remarks",
]
