"""What one step does. Each scheme's `run` is what a `Machine` calls.

euler                      a fixed step
adaptive, adaptive_stages  the adaptive step, alone or in a coupled pair
spheres, chain             walks whose steps are whole exits
"""
