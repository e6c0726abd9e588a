"""Pictures of numbers that are already known; only `plot_paths` and `time_plots` compute their own.

report_plots, law_plots, sweep_plots  of a report, of laws and paths, and of a sweep's table
sweep_panels                          the curves and maps of that last
system_plots                          the same things, for several variables
pictures                              the choice between those, and the plots of paths and landings
time_plots                            the density over time, and the phase of the exit
disc_plots                            a function of the radius, over the plane
fit_plots                             trials under a fitted density
drawing                               the colours and markers that they share
"""
