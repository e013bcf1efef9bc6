"""Which cuts to try at a node. Gurobi's callback and SCIP's handler both ask here."""

import numpy as np

from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.cuts.modulus import chord_cuts, modulus_cuts
from phasebeam.solvers.mip.custom.cuts import UserCuts
from phasebeam.solvers.mip.model import WorkingModel
from phasebeam.solvers.mip.support_cuts import INTEGRALITY, SupportCuts


class Separator:
    def __init__(self, working: WorkingModel, supports: SupportCuts) -> None:
        self._run, self._plan, self._supports = working.run, working.plan, supports
        self._bits = working.bits
        self.user_cuts = UserCuts(working, working.run.cuts) if working.run.cuts else None
        plan = self._plan
        self.has_support_cuts = plan.handling == "support" or plan.support_cuts
        self.acts = bool(self.has_support_cuts or plan.modulus_cuts or self._bits or self.user_cuts)

    def at_node(self, values: np.ndarray, at_root: bool) -> list[Cut]:
        """The cuts for a node's relaxation, where `values` follows the working model's `variables`."""
        plan, counters, antennas = self._plan, self._run.counters, self._run.problem.antennas
        if plan.handling == "support":
            worthwhile = at_root or self._supports.relaxation_is_strong
            return self._supports.reach_cuts(values[:antennas]) if worthwhile else []
        b, w, z = values[: 3 * antennas].reshape(3, antennas)
        cuts = self.user_cuts.at_node(values, at_root) if self.user_cuts else []
        if plan.modulus_cuts:
            cuts += (tangents := modulus_cuts(b, w, z))
            counters["modulus_cuts"] += len(tangents)
        if plan.support_cuts:
            cuts += self._supports.at_node(b)
        # As in the paper, the circle's inside gets attention once b is whole.
        if self._bits and abs(b - b.round()).max() <= INTEGRALITY:
            bits = values[3 * antennas :][: self._bits * antennas].reshape(antennas, self._bits)
            cuts += (chords := chord_cuts(b, w, z, bits))
            counters["modulus_checks"] += 1
            counters.update("arc_cuts" if chord.lazy else "chord_cuts" for chord in chords)
        return cuts
