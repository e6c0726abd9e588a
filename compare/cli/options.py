"""The options that commands share. Each defaults to None, so that a problem file's value can show through."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def number_or_text(text: str) -> Any:
    """An int or a float if the text is one, whichever minus sign it has; otherwise the text."""
    for kind in (int, float):
        try:
            return kind(text.replace("−", "-"))
        except ValueError:
            continue
    return text


def _wall(text: str) -> Any:
    """Infinity stays text, since a param may have its name."""
    wall = number_or_text(text)
    return text if isinstance(wall, float) and math.isinf(wall) else wall


def _sides(text: str) -> Any:
    sides = [number_or_text(part.strip()) for part in text.split(":")]
    return sides if sides[1:] else sides[0]


def value(*names: str, metavar: str, help: str, **more: Any) -> Decorator:
    """An option that is a number or an expression. The function that takes it checks it, and names it."""
    return click.option(*names, type=number_or_text, metavar=metavar, help=help, **more)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


PATH = click.Path(path_type=Path, readable=False)

paths_files = click.argument("paths_files", type=PATH, nargs=-1, required=True, metavar="PATHS_FILE... [PROBLEM_FILE]")
fields = together(
    value("--alpha", metavar="A", help="Stability index, above 0 and at most 2. Without it, no stable noise."),
    click.option(
        "--domain", type=_wall, metavar="A B", nargs=2, multiple=True, help="Walls, such as -inf 1. Repeat for several."
    ),
    click.option("--reflect", metavar="SIDE", help="Outermost walls that reflect: left, right, both or none. [none]"),
    value("--drift", metavar="EXPR", help="f(x, t), such as 'x - x^3'. [0]"),
    value("--diffusion", metavar="EXPR", help="Variance rate d: sigma dW is sigma^2. [0]"),
    value("--epsilon", metavar="EXPR", help="Jump intensity: sigma dL is sigma^alpha. [1]"),
    value("--skew", metavar="B", help="Skewness of the jumps, from -1 to 1. [0]"),
    click.option("--tempering", type=_sides, metavar="L", help="Stable jumps are cut by exp(-L |y|). Or LEFT:RIGHT."),
    click.option("--jumps", metavar="DENSITY", help="Further jumps, by the density of their size y."),
    value("--jump-size", metavar="Y", help="Or jumps that all have this size."),
    value("--jump-to", metavar="X", help="Or jumps that all land here."),
    value("--jump-rate", metavar="EXPR", help="The factor on those jumps, which may depend on x. [1]"),
    click.option("--compensated/--no-compensated", default=None, help="Take off the mean of those shorter than 1."),
    value("--dimensions", metavar="N", help="The noise is isotropic in so many, and x is the radius. [1]"),
    value("--period", metavar="T", help="The time after which all that depends on t repeats itself."),
    click.option("--param", "params", metavar="NAME=V", multiple=True, help="A number for expressions. Repeatable."),
    value("--breakpoint", "breakpoints", metavar="X", multiple=True, help="A point to look at closely. Repeatable."),
)
statement = together(click.argument("problem_file", type=PATH, required=False), fields)
start = value("--x0", metavar="X", multiple=True, help="The start; for a system, X,Y. Repeatable. [the middle]")
targets = click.option(
    "--target", "targets", metavar="T", multiple=True, help="left, right, LO:HI or v=right. Repeatable. [right]"
)
problem = together(statement, start, targets)
reading = together(
    *(
        click.option(f"--{role}-column", metavar="NAME", help=f"Header or number of the {role} column.")
        for role in ("time", "landing", "side", "exited")
    ),
    click.option("--sides", metavar="CODES", help="sign, if a time's sign is its side; or as in 0=left,1=right."),
    click.option("--unfinished", metavar="CODE", multiple=True, help="What marks a timeout, such as -999. Repeatable."),
    click.option("--where", metavar="COLUMN=V,V", multiple=True, help="Keep only rows with such a value. Repeatable."),
    click.option("--time-unit", metavar="UNIT", help="That of the file's times: s, ms, us or min. [s]"),
    click.option("--encoding", metavar="NAME", help="That of a text file, such as cp1251. [a guess]"),
    click.option("--comment", metavar="TEXT", multiple=True, help="Leave out rows that start with it. Repeatable."),
    click.option("--table", metavar="NAME", help="The sheet, struct or data frame, if the file has several."),
)
level = value("--level", metavar="P", help="Confidence level of the intervals. [0.99]")
standard = together(
    value("--rtol", metavar="R", help="Relative tolerance. [0.01]"),
    value("--atol", metavar="R", help="Absolute tolerance for a probability. [0.001]"),
    level,
)
seed = value("--seed", metavar="N", help="Seed; a fresh one is drawn and printed by default.")
simulation = together(
    seed,
    value("--paths", metavar="N", help="Paths from each start. [simulate: 100000; else enough]"),
    click.option("--stepper", metavar="NAME", help="adaptive, euler or walk-on-spheres. [adaptive]"),
    value("--fraction", metavar="F", help="Step size of the adaptive stepper."),
    value("--resolution", metavar="L", help="Shortest length by a wall that it must resolve."),
    value("--dt", metavar="DT", help="Time step of the euler stepper, which it implies."),
    value("--threads", metavar="N", help="Threads. Results don't depend on it. [every core]"),
    value("--max-steps", metavar="N", help="Limit on the steps from one start. [3e10]"),
)
method = together(
    click.option("--method", metavar="NAME", help="tanh-sinh or trapezoid. [tanh-sinh]"),
    value("--tol", metavar="R", help="Relative tolerance of tanh-sinh. [1e-8; with t, 1e-6]"),
    value("--cells", metavar="N", help="Cells of trapezoid, which it implies."),
    click.option("--corrected/--no-corrected", default=None, help="Trapezoid's zeta correction. [on]"),
    click.option("--stencil", metavar="NAME", help="Trapezoid's: hybrid, central or one-sided."),
    click.option("--linear-solver", metavar="NAME", help="Trapezoid's: auto, lu or gmres."),
)
estimator = click.option("--estimator", metavar="NAME", help="ladder, population, or auto for the cheaper. [auto]")
laws = click.option("--laws/--no-laws", default=None, help="Also the second moment, survival and landing bins.")
t_max = value("--t-max", metavar="T", help="Time at which unfinished paths are cut.")
expectation = together(
    value("--source", metavar="EXPR", help="For an expectation: what a path earns in a unit of time. [0]"),
    value("--exterior", metavar="EXPR", help="What it is paid where it lands. [0]"),
    value("--discount", metavar="EXPR", help="The rate at which both lose their worth. [0]"),
    value("--horizon", metavar="T", help="The time after which nothing is earned or paid."),
    value("--terminal", metavar="EXPR", help="What a path that is still inside is paid then. [0]"),
)
# All that `validate` and `sweep` share, but for the problem.
estimation = together(standard, laws, expectation, estimator, simulation, t_max)
validation = together(estimation, method)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else.")


def output(what: str) -> Decorator:
    return together(
        click.option("--out", type=PATH, metavar="FILE", help=f"Write {what}."),
        click.option("--plot", type=PATH, metavar="FILE", help="Draw to a .png, .pdf or .svg file."),
        as_json,
    )
