"""Jump laws as the simulator takes them: each is a `measure`, and is listed in `registry`.

`tabulated` is any law but the stable one, from its `tails`; `kernel/noise/series.py` draws from it.

The rest is the stable law's: `stable` has its scales, `distribution` and `zolotarev` its distribution function,
`chords` that in space, and `wiener_hopf` its overshoots. The vector code that draws from it is in
`kernel/noise/stable.py`.
"""
