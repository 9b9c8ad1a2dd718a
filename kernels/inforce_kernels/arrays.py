"""Names for the shapes that kernels pass. A lane is one policy of a block, and month 0 starts at the valuation date."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

Lanes: TypeAlias = Floats
"""[lane]"""
Months: TypeAlias = Floats
"""[month], or [month + 1] for values at each month's start and at the last one's end."""
Grid: TypeAlias = Floats
"""[month, lane]"""
Yearly: TypeAlias = Floats
"""[completed policy years, lane]"""
