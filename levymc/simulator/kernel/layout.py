"""Where everything lives in the kernel's one flat buffer of float64.

The buffer holds settings, then three banks of rows, then the rows that expressions use. A row has one
entry a lane. A lane runs one path, in bank 0; or one path at two step sizes, in banks 0 and 1, with
their shared noise in bank 2. Positions are measured from the wall nearest to the start, which keeps
every digit next to that wall however far the domain is from 0. Last come the banks' tables.
"""

LANES = 128
MASK_WORDS = LANES // 64

# Settings, each one number.
(
    ALPHA,
    INVERSE_ALPHA,
    SKEW,
    CAUCHY_SKEW,  # the factor on log2 of the scale, in a skewed law at alpha = 1; otherwise 0
    # The angles of the stable variate: see noise.stable_settings.
    ANGLE_ZERO,
    ANGLE_SLOPE,
    ANGLE_LOW,
    ANGLE_HIGH,
    ANGLE_ABOVE,
    ANGLE_BELOW,
    INTENSITY,  # what multiplies dt in the stable increment's scale
    JUMP_RATE,  # what multiplies eps r^-alpha in the step rule
    TABLE_SIZE,  # of each half of a bank's table: a power of 2, or 0 if there is none
    STRIDE,  # of the search in one
    NODES,  # of a chain, and the one at which it starts
    FIRST_NODE,
    INVERSE_LENGTH,
    LOG_RESOLUTION,
    LOG_GAUSSIAN_FLOOR,
    ORIGIN,
    START,
    T_MAX,
    FIXED_DT,  # Euler's dt, and otherwise 0
    LAST_STEP,  # Euler's number of whole steps before t_max
    # Switches, 0 or 1.
    PAIRED,
    HAS_JUMPS,
    HAS_GAUSSIAN,
    NOISE_VARIES,
    EPSILON_VARIES,
    NOISE_LAGS,  # whether the noise has the strength that it had before the step's drift
    BAD_POINT,  # outputs: the last two points of a lane in which a coefficient failed
    EARLIER_POINT,
) = range(32)
# One bit a lane, in 64-bit words.
EVENTS = 32  # lanes for which the last stage needs scalar attention
DONE = EVENTS + MASK_WORDS  # lanes whose path has ended
BANK_0 = 64

# Rows of a bank, as offsets from its first entry.
(
    X,
    EVAL_X,  # X in the user's coordinates, strictly inside: where coefficients are evaluated
    LOW,  # the walls of the interval that holds X
    HIGH,
    FIRST,  # the first and last floats inside it, in the user's coordinates
    LAST,
    DRIFT,
    EPSILON,
    DIFFUSION,
    CLOCK,  # the time at which the current step began
    DT,
    STEPS,
    EARLIER,  # the last value of EVAL_X
    SPAN,  # how long the drift runs before this step's noise
    BEFORE,  # X before that drift
    DISTANCE,  # to the nearer wall, when the step was chosen
    REACH,  # log2 of the largest such distance so far, over the length of the domain
    JUMP,  # the stable increment
    EXPONENT,  # if epsilon varies, JUMP is still to be multiplied by 2 to this power
    WIENER,  # a unit Brownian increment, and its highest and lowest value during the step
    PEAK,
    TROUGH,
    STATE_0,  # the path's random stream
    STATE_1,
    STATE_2,
    STATE_3,
    SCRATCH_0,
    SCRATCH_1,
    SCRATCH_2,
    TIME_LEFT,  # in a pair, the time until this step's end
    FRACTION,  # Adaptive's fraction in this bank
    STIFFNESS,  # what the coefficients add to its rate everywhere
    TABLE,  # where the bank's table begins. Adaptive's holds the edges of cells, then each cell's longest step
    LONGEST,  # the longest step that they allow here
    RUNNING,
    PATH,
    BANK_SIZE,
) = range(0, 37 * LANES, LANES)

BANK_1 = BANK_0 + BANK_SIZE
SHARED = BANK_1 + BANK_SIZE
FREE = SHARED + BANK_SIZE

# What a kernel returns.
FINISHED, STOPPED, TOO_LONG, BAD_COEFFICIENT = range(4)
