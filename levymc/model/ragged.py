"""Runs of different lengths, laid end to end."""

import numpy as np
from numpy.typing import NDArray


def numbered(counts: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each entry of runs that have these counts: the number of its run, and its own within that."""
    owner = np.arange(counts.size).repeat(counts)
    return owner, np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
