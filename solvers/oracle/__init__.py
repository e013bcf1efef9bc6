"""The feasibility oracle, which says whether a selection of antennas has phases, and its kernels."""
