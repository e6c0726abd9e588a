"""The steppers that can be named, in a command or a problem file."""

from importlib import import_module

from levymc.simulator.steppers.stepper import Stepper

# Each is the module, then the class. An option that two of them share implies the first.
_HOMES = {
    "adaptive": ("adaptive", "Adaptive"),
    "euler": ("euler", "Euler"),
    "walk-on-spheres": ("spheres", "WalkOnSpheres"),
}
STEPPERS: dict[str, type[Stepper]] = {
    name: getattr(import_module(f"{__package__}.{module}"), kind) for name, (module, kind) in _HOMES.items()
}
