"""Settling one support, and enumerating all supports of a size."""
