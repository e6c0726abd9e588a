"""The simulator's compiled code. docs/simulator.md explains how it is put together."""
