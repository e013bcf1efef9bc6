"""Gurobi's callback: the cuts that it adds, written as inequalities.

Antenna n has the binary b[n] and the signal x_n = w[n] + i z[n], which is 0 if b[n] = 0 and on the unit circle if
b[n] = 1. Gurobi applies a callback's cut to the whole tree, so none of these may rest on a node's own bounds.
Where many problems share the selection, n runs over the antennas of each in turn, and `signal_b` repeats b to match.

A cut follows from the model, and only tightens its relaxation. A lazy constraint may remove points of the model.
"""

from math import cos, sin

from phasebeam.solvers.cuts.arc_binaries import SIGN_BITS, arc_of, mismatches
from phasebeam.solvers.cuts.modulus import inside_the_circle, outside_the_cone
from phasebeam.solvers.cuts.selection import (
    at_least_if_all_on,
    at_least_unless_any_on,
    indicator_if_all_on,
    indicator_unless_any_on,
)
from phasebeam.solvers.gurobi.events import EventHandler


class Callback(EventHandler):
    """The callback for a whole formulation. The model decides what is feasible, and this speeds up the proof."""

    def on_node(self) -> None:
        """A node's relaxation is solved. A Compute Server never gets here, so no answer may depend on it."""
        b, w, z, bits = self.signal_b, self.w, self.z, self.bits
        point = self.relaxation()
        selected = point.b[: len(self.b)]

        # Modulus cuts. Every solution has |x_n| = b_n, so x_n reaches no further than b_n in any direction t.
        if self.plan.modulus_cuts:
            for n, t in outside_the_cone(point):
                self.add_cut("modulus_cuts", cos(t) * w[n] + sin(t) * z[n] <= b[n])

        # Pool cuts, for a model with prices. If no selection of fewer than L antennas from a pool P has phases and
        # beats the incumbent, then
        #     sum of b[n] in P  +  L * sum of b[n] outside P  >=  L.
        pool_bounds = self.bounds.pools_violated_at(selected)
        for outside, least in pool_bounds:
            self.add_lazy("pool_cuts", at_least_unless_any_on(outside, least, self.b))

        # Support cuts. The oracle enumerates the selections that hold a few antennas, the core C, and decides their
        # phases by cheap tests and orthant branching. If none with fewer than L antennas has phases, then
        #     sum of b[n] outside C  >=  (L - |C|) * (1 - |C| + sum of b[n] in C).
        # If L cannot beat the incumbent, no selection with this core is sought any more, and the cut is
        #     sum of b[n] in C  <=  |C| - 1.
        if self.plan.support_cuts and not pool_bounds:
            for core, least in self.bounds.violated_at(selected):
                self.add_lazy("support_cuts", at_least_if_all_on(core, least, self.b))

        # Chords, only if the plan added binaries that choose each antenna's orthant. In the first orthant, the circle
        # lies beyond the chord w + z >= b. Each binary that points elsewhere loosens the chord until the whole circle
        # meets it. As in the paper, the inside of the circle gets attention only once b is whole.
        if bits and point.has_whole_b:
            self.counters["modulus_checks"] += 1
            for n, code in inside_the_circle(point, self.relaxed_bits()):
                a_w, a_z, level = arc_of(code).chord()
                elsewhere = mismatches(code, bits[n], b[n])
                chord = a_w * w[n] + a_z * z[n] >= level * b[n] - (1 + level) * elsewhere
                if len(code) == SIGN_BITS:
                    self.add_cut("chord_cuts", chord)
                else:
                    # Half an orthant has a binary but no constraints, so this chord is what gives it its meaning.
                    self.add_lazy("arc_cuts", chord)


class SelectionCallback(EventHandler):
    """The callback for the model on b alone. That model knows nothing of phases, so this decides what is feasible."""

    def on_node(self) -> None:
        # Dual cuts. For any u, Cauchy-Schwarz gives  sum_n |u^H h_n| b[n]  >=  Re(u^H s) - max_error ||u||.
        if self.at_root() or self.master.dual_cuts_pay:
            self._add("reach_cuts", self.bounds.dual_cuts_at(self.relaxed(self.b)), self.b)

    def accepts_candidate(self) -> bool:
        """Gurobi proposes a selection. If the oracle finds no phases for it, lazy constraints remove it."""
        rejection = self.bounds.against(self.candidate_selection())
        if rejection is None:
            return True
        self._add("reach_cuts", rejection.dual_cuts, self.b)
        # at_least[L]  >=  1 - |C| + sum of b[n] in C.
        for core, least in rejection.bounds:
            self.add_lazy("support_cuts", indicator_if_all_on(core, least, self.b, self.at_least))
        # at_least[L] + sum of b[n] outside P  >=  1.
        for outside, least in rejection.pool_bounds:
            self.add_lazy("pool_cuts", indicator_unless_any_on(outside, least, self.b, self.at_least))
        return False
