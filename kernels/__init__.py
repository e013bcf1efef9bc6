"""Numerics that heuristics and proofs share."""
