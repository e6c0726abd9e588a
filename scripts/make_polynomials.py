"""Write the kernel's simd/polynomials.py: near-minimax fits for its elementary functions."""

from pathlib import Path

import mpmath as mp

mp.mp.dps = 50


def _exp2(r):
    return mp.ln2 * mp.hyp1f1(1, 2, r * mp.ln2)


LOG_REACH = ((mp.sqrt(2) - 1) / (mp.sqrt(2) + 1)) ** 2
# name: what it approximates, the function, its interval, the number of coefficients
FITS = {
    "SIN_PI": ("sin(pi z) / z in z², |z| <= 1/2", lambda w: mp.pi * mp.sincpi(mp.sqrt(w)), (0, 0.25), 8),
    "LOG2": (
        "log2((1 + s) / (1 - s)) / s in s², |s| <= 0.1716",
        lambda w: 2 / mp.ln2 * mp.hyp2f1(0.5, 1, 1.5, w),
        (0, LOG_REACH),
        7,
    ),
    "EXP2": ("(2^r - 1) / r, |r| <= 1/2", _exp2, (-0.5, 0.5), 10),
    "SHORT_LOG2": (
        "log2(1 + y) / y, from y = sqrt(1/2) - 1 to sqrt(2) - 1",
        lambda y: mp.hyp2f1(1, 1, 2, -y) / mp.ln2,
        (mp.sqrt(0.5) - 1, mp.sqrt(2) - 1),
        8,
    ),
    "SHORT_EXP2": ("(2^r - 1) / r, |r| <= 1/2", _exp2, (-0.5, 0.5), 5),
    "ATAN": (
        "atan(z) / z in z², |z| <= tan(pi/8)",
        lambda w: mp.hyp2f1(0.5, 1, 1.5, -w),
        (0, mp.tan(mp.pi / 8) ** 2),
        11,
    ),
}


def fit(function, interval, count):
    """Coefficients, highest power first, of the interpolant at Chebyshev points; and its relative error."""
    low, high = map(mp.mpf, interval)
    points = [low + (high - low) * (1 + mp.cospi((k + 0.5) / mp.mpf(count))) / 2 for k in range(count)]
    powers = mp.matrix([[point**k for k in range(count)] for point in points])
    rounded = [float(value) for value in mp.lu_solve(powers, mp.matrix([function(point) for point in points]))]
    error = max(
        abs(sum(value * x**k for k, value in enumerate(rounded)) / function(x) - 1) for x in mp.linspace(low, high, 400)
    )
    return rounded[::-1], float(error)


def main():
    lines = ['"""Polynomial coefficients, highest power first. Written by scripts/make_polynomials.py."""']
    for name, (meaning, *arguments) in FITS.items():
        coefficients, error = fit(*arguments)
        lines += ["", f"# {meaning}; relative error {error:.0e}", f"{name} = ("]
        lines += [*(f"    {value!r}," for value in coefficients), ")"]
    path = Path(__file__).resolve().parents[1] / "levymc/simulator/kernel/simd/polynomials.py"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
