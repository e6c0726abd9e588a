"""The law of the position.

density, stationary      at a time, on a grid that follows its `sharpness`; and in the long run
law                      as a user reads it
position_law, joint_law  that for one variable, and for two
spread, joint_spread     the same on one grid
"""
