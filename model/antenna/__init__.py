"""Antenna arrays: their geometry, their patterns, and the masks that a pattern must keep."""
