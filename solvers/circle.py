"""A released import path. The code is in cuts/circle.py."""

from phasebeam.solvers.cuts.circle import *  # noqa: F403
