"""The law of the position.

density, stationary      at a time, on a grid that follows its `sharpness`; and in the long run
position_law, joint_law  as a user reads it, for one variable and for two
spread, joint_spread     the same on one grid
"""
