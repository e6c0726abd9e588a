"""Finding the kinks, jumps and steep steps of a coefficient, from spikes in its sixth differences."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from levymc.checks import Floats
from levymc.pde.tanh_sinh.spots import FINEST, MAX_SPOTS, Along, Spot, samples

# A spike is a sixth difference this many times the median of those around it...
_SPIKE = 100
# ...and matters while, relative to the coefficient and times the spacing, it is above this.
_NEGLIGIBLE = 1e-14


def kinks(along: Along, count: int) -> list[Spot]:
    t, phi = samples(count)
    values = along(phi)
    scale = float(np.abs(values[np.abs(phi) < 3]).max())
    if not scale:
        return []
    roughness = _roughness(values, scale)
    windows = sliding_window_view(np.pad(roughness, 24, mode="reflect"), 49)
    peaks = np.flatnonzero(roughness * (t[1] - t[0]) > 10 * _NEGLIGIBLE)
    peaks = peaks[(windows[peaks, 21:28].argmax(axis=1) == 3)]
    peaks = peaks[roughness[peaks] > _SPIKE * np.median(windows[peaks], axis=1)]
    largest = peaks[np.argsort(-roughness[peaks])][: 2 * MAX_SPOTS]
    return [_zoom(along, phi[peak + 3], phi[peak + 4] - phi[peak + 3], scale) for peak in largest]


def _roughness(values: Floats, scale: float) -> Floats:
    """Relative sixth differences, aligned with `values[3:-3]`."""
    return np.asarray(np.abs(np.diff(values, 6)) / np.maximum(np.abs(values[3:-3]), scale))


def _zoom(along: Along, place: float, spacing: float, scale: float) -> Spot:
    """Close in on a spike until it is resolved, or too small to matter."""
    while spacing > FINEST / 100:
        spacing /= 4
        phi = place + spacing * np.arange(-27, 28)
        roughness = _roughness(along(phi), scale)
        peak = int(roughness.argmax())
        if roughness[peak] < _SPIKE * np.median(roughness) or roughness[peak] * spacing < _NEGLIGIBLE / 100:
            break
        place = phi[peak + 3]
    return Spot(float(place), max(16 * spacing, FINEST))
