"""Where everything lives in the kernel's one flat buffer of float64.

The buffer holds settings, then two banks of rows, then the rows that expressions use, then the tables. A setting is one
number, and a row has one entry a lane. A lane runs one path, in bank 0. In a pair it runs one path at two step sizes,
which take turns in bank 0, and wait in bank 1.

Each variable has its settings and banks in a frame of its own. So a stage is handed one frame, and knows nothing of the
other variables.

Each part of the kernel claims its own settings and rows. Those that every scheme needs are claimed here.
"""

LANES = 128
MASK_WORDS = LANES // 64

# After the settings come two masks, with one bit a lane.
EVENTS = 64  # lanes for which the last stage needs scalar attention
DONE = EVENTS + MASK_WORDS  # lanes whose path has ended
BANK_0 = 72
BANK_ROWS = 63
BANK_SIZE = BANK_ROWS * LANES
BANK_1 = BANK_0 + BANK_SIZE
FRAME = BANK_1 + BANK_SIZE

# What a kernel returns.
FINISHED, STOPPED, TOO_LONG, BAD_COEFFICIENT = range(4)


class Part:
    """Hands out the places that follow those of the part that it builds on.

    Two schemes build on the same part and get the same places, since no run has both. A part that never
    runs in a pair may spread over the `rows` of both banks.
    """

    def __init__(self, after: "Part | None" = None, rows: int = BANK_ROWS) -> None:
        self._room = rows * LANES
        self._settings: int = after._settings if after else 0
        self._rows: int = after._rows if after else 0

    def setting(self) -> int:
        self._settings += 1
        assert self._settings <= EVENTS, "the settings are full: move EVENTS and BANK_0 up"
        return self._settings - 1

    def row(self) -> int:
        """As an offset from a bank's first entry."""
        self._rows += LANES
        assert self._rows <= self._room, "the rows are full: raise their number"
        return self._rows - LANES


CORE = Part()
# Positions are measured from ORIGIN, as a rule the wall nearest to the start. That keeps every digit next to that
# wall, however far the domain is from 0.
ORIGIN, START, T_MAX = CORE.setting(), CORE.setting(), CORE.setting()
TABLE_SIZE = CORE.setting()  # of each half of a bank's table: a power of 2, or 0 if there is none
PAIRED, HAS_JUMPS, HAS_GAUSSIAN, NOISE_VARIES, EPSILON_VARIES = (CORE.setting() for _ in range(5))  # each 0 or 1
# A path that would pass a stop is put on it. Each is infinite if there is none. HAS_STOPS is 1 if any wall fails to
# absorb.
LOW_STOP, HIGH_STOP, HAS_STOPS = CORE.setting(), CORE.setting(), CORE.setting()
# On the whole line, steps follow the distance from the core's centre, and at least its radius. Elsewhere that is
# infinite.
CENTRE, RADIUS = CORE.setting(), CORE.setting()
HEADING = CORE.setting()  # 1 if every jump goes up, -1 if every jump goes down, and otherwise 0
OTHER_DIMENSIONS = CORE.setting()  # n - 1, if the variable is the radius in n dimensions
EARNS = CORE.setting()  # 1 if paths integrate a source
# HAS_CLOCK is 1 if anything changes in time. The time then has a frame of its own, after those of the variables.
HAS_CLOCK, HAS_MOTION = CORE.setting(), CORE.setting()  # and this is 1 if a wall moves
BAD_PLACE = CORE.setting()  # an output: the bank plus the lane in which a coefficient failed

X = CORE.row()
EVAL_X, EARLIER = CORE.row(), CORE.row()  # where coefficients are evaluated, in the user's x; and its last value
LOW, HIGH = CORE.row(), CORE.row()  # the walls of the interval that holds X
FIRST, LAST = CORE.row(), CORE.row()  # the first and last points inside it, in the user's x
# Steps shrink towards these. They are LOW and HIGH, or for a reflecting wall lie behind it by MARGIN times its length.
TOWARDS_LOW, TOWARDS_HIGH, MARGIN = CORE.row(), CORE.row(), CORE.row()
DRIFT, EPSILON, DIFFUSION = CORE.row(), CORE.row(), CORE.row()
CLOCK, DT, STEPS = CORE.row(), CORE.row(), CORE.row()  # CLOCK is the time at which the current step began
TIME_LEFT = CORE.row()  # in a pair, until this step's end; infinite once any path has ended
PATH, SIDE = CORE.row(), CORE.row()  # its number; and 1 for the finer of a pair
# For an expectation: its two terms; the integral so far; and what 1 paid now is worth, after the discount.
SOURCE, DISCOUNT, EARNED, WORTH = CORE.row(), CORE.row(), CORE.row(), CORE.row()
TABLE = CORE.row()  # where the bank's table begins
SCRATCH_0, SCRATCH_1, SCRATCH_2 = CORE.row(), CORE.row(), CORE.row()
