"""The other simulators. Each runs `dX = (v - k X) dt + dL` on (-1, 1) at a fixed step, and returns the exit times."""

import math
from importlib.util import find_spec

import numba
import numpy as np


@numba.njit
def scalar_numba(alpha, dt, paths, k=0.0, v=0.0, x0=0.0):
    times, scale = np.empty(paths), dt ** (1 / alpha)
    for path in range(paths):
        x, steps = x0, 0
        while abs(x) < 1:
            u, w = math.pi * (np.random.random() - 0.5), np.random.exponential()  # noqa: NPY002
            jump = math.sin(alpha * u) / math.cos(u) ** (1 / alpha)
            jump *= (math.cos((1 - alpha) * u) / w) ** ((1 - alpha) / alpha)
            x, steps = x + (v - k * x) * dt + scale * jump, steps + 1
        times[path] = steps * dt
    return times


def plain_numpy(alpha, dt, paths, k=0.0, v=0.0, x0=0.0):
    rng, x, times, steps = np.random.default_rng(), np.full(paths, x0), [], 0
    while x.size:
        u, w = rng.uniform(-np.pi / 2, np.pi / 2, x.size), rng.exponential(size=x.size)
        jump = np.sin(alpha * u) / np.cos(u) ** (1 / alpha) * (np.cos((1 - alpha) * u) / w) ** ((1 - alpha) / alpha)
        x, steps = x + (v - k * x) * dt + dt ** (1 / alpha) * jump, steps + 1
        inside = np.abs(x) < 1
        times += [steps * dt] * int(x.size - inside.sum())
        x = x[inside]
    return np.array(times)


def ssm_simulators(alpha, dt, paths, v=0.0, x0=0.0):
    from ssms.basic_simulators.simulator import simulator

    theta = {"v": v, "a": 1, "z": (1 + x0) / 2, "alpha": alpha, "t": 0}
    return simulator(theta=theta, model="levy", n_samples=paths, delta_t=dt, smooth_unif=False)["rts"].ravel()


HAS_SSM = find_spec("ssms") is not None
