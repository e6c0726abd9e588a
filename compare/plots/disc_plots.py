"""A function of the radius, drawn over a plane through the centre."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from levymc.compare.plots import drawing
from levymc.errors import InputError
from levymc.pde.core.solution import Profile
from levymc.pde.quantities.position.position_law import Density

_PIXELS = 400
_MARGIN = 1.05


def plot_disc(found: Profile | Density, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a mean, a probability or a density of a problem with `dimensions`, with the walls as circles.

    A density is then that in space, and not that of the radius. `style` goes to `Axes.imshow`.

    >>> from levymc import Problem, pde
    >>> plot_disc(pde.mean_exit_time(Problem(alpha=1, domain=(0, 1), dimensions=2))).get_aspect()
    1.0
    """
    axis = found.axis if isinstance(found, Density) else isinstance(found, Profile) and found.functional.process.initial
    if not axis or axis.dimensions == 1:
        raise InputError("plot_disc takes the solver's profile or density for a Problem with dimensions of 2 or more")
    reach, half = found.view[-1][1] if isinstance(found, Density) else found.drawn()[0][-1], axis.dimensions / 2
    across = (np.arange(_PIXELS) + 0.5 - _PIXELS / 2) * 2 * _MARGIN * reach / _PIXELS
    r, places = np.unique(np.hypot(across, across[:, None]), return_inverse=True)
    values, is_inside = np.full(r.shape, np.nan), axis.region.contains(r)
    values[is_inside] = found(r[is_inside])
    if isinstance(found, Density):
        values /= 2 * math.pi**half / math.gamma(half) * r ** (2 * half - 1)
    ax, options = drawing.axes_or_new(ax), {"cmap": "viridis", "extent": (across[0], across[-1]) * 2} | style
    image = ax.imshow(values[places].reshape(_PIXELS, _PIXELS), **options)  # type: ignore[arg-type]
    ax.figure.colorbar(image, ax=ax, label=found.name)
    for wall in (wall for wall in axis.region.walls if 0 < wall.place < math.inf):
        ax.add_patch(Circle((0, 0), wall.place, fill=False, color="0.3"))
    ax.set(xlabel="$x_1$", ylabel="$x_2$")
    return ax
