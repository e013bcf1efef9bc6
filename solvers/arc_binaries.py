"""A released import path. The code is in cuts/arc_binaries.py."""

from phasebeam.solvers.cuts.arc_binaries import *  # noqa: F403
