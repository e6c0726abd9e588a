"""A part of levymc."""
