"""The other simulators. Each runs `dX = -k X dt + dL` on (-1, 1) from 0 at a fixed step, and returns the exit times."""

import math
from importlib.util import find_spec

import numba
import numpy as np


@numba.njit
def scalar_numba(alpha, dt, paths, k=0.0):
    times, scale = np.empty(paths), dt ** (1 / alpha)
    for path in range(paths):
        x, steps = 0.0, 0
        while abs(x) < 1:
            v, w = math.pi * (np.random.random() - 0.5), np.random.exponential()  # noqa: NPY002
            jump = math.sin(alpha * v) / math.cos(v) ** (1 / alpha)
            jump *= (math.cos((1 - alpha) * v) / w) ** ((1 - alpha) / alpha)
            x, steps = x - k * x * dt + scale * jump, steps + 1
        times[path] = steps * dt
    return times


def plain_numpy(alpha, dt, paths, k=0.0):
    rng, x, times, steps = np.random.default_rng(), np.zeros(paths), [], 0
    while x.size:
        v, w = rng.uniform(-np.pi / 2, np.pi / 2, x.size), rng.exponential(size=x.size)
        jump = np.sin(alpha * v) / np.cos(v) ** (1 / alpha) * (np.cos((1 - alpha) * v) / w) ** ((1 - alpha) / alpha)
        x, steps = x - k * x * dt + dt ** (1 / alpha) * jump, steps + 1
        inside = np.abs(x) < 1
        times += [steps * dt] * int(x.size - inside.sum())
        x = x[inside]
    return np.array(times)


def ssm_simulators(alpha, dt, paths):
    from ssms.basic_simulators.simulator import simulator

    theta = {"v": 0, "a": 1, "z": 0.5, "alpha": alpha, "t": 0}
    return simulator(theta=theta, model="levy", n_samples=paths, delta_t=dt, smooth_unif=False)["rts"].ravel()


HAS_SSM = find_spec("ssms") is not None
