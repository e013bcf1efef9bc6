"""Effort as policy: every share of time and every cost estimate, each with its reason.

Nothing here can make an answer wrong. A stage that runs out of its share is undecided, and proves nothing.
A share is always a share of the time that is left when its stage begins.
"""

import math

# --- Every solve ---

# A start is there to help the solver, so the solver keeps at least as much time as the start gets.
START_SHARE = 0.5
# The convex relaxation ends in milliseconds on all but huge problems, where even a rough one gives a bound.
RELAXATION_SHARE = 0.3
# The linear programs of the bound for switches improve slowly once they are large, and cannot be interrupted.
CONVEX_BOUND_SHARE, CONVEX_BOUND_SECONDS, LINEAR_PROGRAM_SECONDS = 0.25, 30.0, 5.0
# Under tight limits per receiver the tabu search does far better than annealing, but it may find nothing at all.
TABU_SHARE = 0.5
# This many iterations of a heuristic stand for "until the time is up".
ENDLESS = 2**50

# --- The phase subproblem ---

# A first pass with few nodes for each selection keeps one hard selection from hiding an easy solution.
NODE_LIMITS = (10**4, 10**6, 10**9)
# A selection that was given as a start is worth more nodes than one among many.
START_NODES = 10**6
# Completing a start that decides little would be the whole search, so after this it is left to the solver.
COMPLETION_SECONDS = 2.0

# --- The search over sizes ---

# A solve that ends within this is left alone, so that its point does not depend on the clock.
EASY_SECONDS = 0.3
# A size that is expected to take less than this is simply decided, with no preparation.
COSTLY_SECONDS = 0.2
# Estimates are often ten times too high, so a proof is given up only if it is expected to overrun by more.
HOPELESS_OVERRUN = 10
# Before a hopeless size the heuristic gets most of the time. The rest may still turn up a solution of that size.
HOPELESS_HEURISTIC_SHARE = 0.8
# Before a costly size, a better incumbent may make that size needless. These are shares of its estimated seconds:
# for enumerating a larger size, for a heuristic that also runs during the proof, and for one that cannot.
LARGER_SIZE_SHARE, PAUSING_HEURISTIC_SHARE, ONE_OFF_HEURISTIC_SHARE = 0.01, 0.003, 0.1
# None of those three may take more than this, because the proof is what the time is for.
DETOUR_SHARE, DETOUR_SECONDS = 0.2, 10.0
# The heuristic's counts fall with the logarithm of its time. So it gets a large share of the first moments and a
# small one later, which keeps a good incumbent at hand for Ctrl-C.
EARLY_HEURISTIC_SHARE, EARLY_HEURISTIC_SECONDS, LATE_HEURISTIC_SHARE = 0.25, 0.15, 0.03
# It also gets the end of a time limit, which a proof rarely needs: this share of a short limit, or these seconds.
FINAL_HEURISTIC_SHARE, FINAL_HEURISTIC_SECONDS = 0.45, 2.5
# Each of its turns interrupts the enumeration, so a turn is at least this long, and this share of all turns so far.
LEAST_TURN_SECONDS, TURN_GROWTH = 0.02, 0.25


def owed_to_heuristic(elapsed: float, remaining: float) -> float:
    """The seconds that the heuristic should have had by now, during the search over sizes."""
    early = EARLY_HEURISTIC_SHARE * (elapsed - EASY_SECONDS)
    steady = min(early, EARLY_HEURISTIC_SECONDS + LATE_HEURISTIC_SHARE * elapsed)
    if remaining == math.inf:
        return steady
    limit = elapsed + remaining
    final = min(FINAL_HEURISTIC_SHARE * limit, FINAL_HEURISTIC_SECONDS + LATE_HEURISTIC_SHARE * limit)
    return max(steady, final - remaining)


# --- Long proofs ---

# A task should take this long: hundreds of times what a scheduler spends on it, yet little to lose. Under a time limit
# it takes at most this share of the limit, so that even a short run adds to its checkpoint.
PROOF_TASK_SECONDS, PROOF_TASK_SHARE = 1.0, 0.1
# A task begins no further subproblem after this many times its seconds, and gives one up after that many. With the time
# between two saves, a kill therefore loses at most 2 + 5 + 1 seconds of a thread's work.
TASK_OVERRUN, SUBPROBLEM_OVERRUN, CHECKPOINT_SECONDS = 2, 5, 1.0
# A subproblem that was given up is wasted. So the pace starts low, grows by a limited factor with each answer, and cuts
# such a subproblem into parts that are this many times shorter.
FIRST_STEPS_PER_SECOND, PACE_GROWTH, OVERRUN_CUT = 1000, 8, 16
# Each subproblem takes a moment to cut and to set up, however few steps it has.
MOST_SUBPROBLEMS = 256
# During a turn of the heuristic nobody hands out tasks, so a turn is a small part of a task.
PROOF_TURN_SECONDS = 0.1


def next_turn_seconds(elapsed: float, remaining: float, had: float) -> float:
    """How long the turn of a heuristic that has had so many seconds should be now. It is 0 if nothing is owed."""
    owed = owed_to_heuristic(elapsed, remaining) - had
    return max(owed, LEAST_TURN_SECONDS, TURN_GROWTH * had) if owed > 0 else 0.0


# --- Handing over from the search to a MIP solver ---

# Where a solver is likely to be the better method, the search gets a moment for each size before it hands over.
BRIEF_SIZE_SHARE, BRIEF_SIZE_SECONDS = 0.25, 0.25
# Switches alone make a convex model, whose relaxation beats an enumeration that takes longer than this.
SWITCHES_SECONDS = 30.0
# Phase steps make a solver's model large, so the search keeps any size that it expects to decide within this.
STEPS_SECONDS = 600.0
# Importing Pyomo and a solver cannot be interrupted, and takes a good part of this.
IMPORT_SECONDS = 3.0
# Neither can building and translating a model. These are low estimates: for each of its terms, and of the terms that an
# antenna has apart from those of the channel and the phase steps.
SECONDS_PER_TERM, TERMS_PER_ANTENNA = 1e-5, 20

# --- The oracle inside a MIP solver ---

# A selection that takes more nodes is put off, since a better incumbent often makes it irrelevant. If it blocks the
# proof in the end, the solver runs again with NODE_GROWTH times the nodes.
FIRST_NODES, NODE_GROWTH, MOST_NODES = 10**4, 100, 10**8
# A core has many completions, so each of them gets only this share of those nodes.
COMPLETION_NODE_SHARE = 0.2
# Enumerating the completions of a core at one size may cost as much as screening this many selections.
COMPLETION_COST = 3e5
# A selection costs this much, by how many more antennas it has than the screens handle well: none, one, or more.
RELATIVE_COSTS = (1, 30, 300)
# Up to two antennas for each user, replacing this many antennas of a selection is always worth its time.
REPLACED_ANTENNAS = 2
# Under a tight limit those estimates can be far too low. Giving up on a core after this only weakens its cut.
CORE_SECONDS = 0.25
# A rejected selection has many cores, and the cuts of the first few already move the solver elsewhere.
MOST_CORES = 10


def relative_cost(surplus: int) -> int:
    return RELATIVE_COSTS[min(max(surplus, 0), 2)]


# --- Pool cuts, for a model with prices ---

# At first a pool may take about as long as the solver takes to come up with a selection.
POOL_SECONDS = 0.003
# A solver that keeps asking needs larger pools. After this many requests they may take twice as long, and so on.
REQUESTS_PER_POOL_GROWTH = 10
# A pool of all antennas, or of all in the panels that are on, is worth this many ordinary ones.
WHOLE_POOL_WORTH = 30
# Small pools overlap, and mostly repeat each other. So it is also worth this many times all pools before it.
WHOLE_POOL_PAYBACK = 10
# A search is given up when it has taken this many times what the largest pool may take.
POOL_OVERRUN = 10
# It is also given up after this many solutions that did not improve the incumbent, since each weakens the cut.
MOST_POOL_SOLUTIONS = 20
# After either, pools of that size are made this many times cheaper.
POOL_CAUTION = 8


def pool_underestimate(surplus: int) -> float:
    """How much longer than estimated a pool takes. Past the screens, many of its selections are nearly feasible."""
    return 10.0 if surplus > 1 else 1.0


# --- The heuristic for a model with prices ---

# The start is ready after this many moves in a row have brought nothing. The heuristic goes on during a long solve.
START_PATIENCE = 4
# A fresh start costs as much as many neighbourhoods.
MOVES_PER_FRESH_START = 20
# Its selection grows by this factor between two tries for phases, so that a model without a solution costs few tries.
GROWTH_BETWEEN_TRIES = 1.1
# Its shortlist has from this to that share more antennas than first had phases. A longer one has sparser solutions, but
# dearer ones. The ordinary heuristic soon finds the best of so few antennas.
EXTRA_ANTENNAS, SHORTLIST_ITERATIONS = (0.2, 0.8), 300
# A neighbourhood may cost as much as screening this many selections.
NEIGHBOURHOOD_COST = 1e5
# Phases that exist are nearly always found within this many nodes, and a heuristic need not prove that there are none.
HEURISTIC_NODES = 30

# --- The least error ---

# Fewer selections than this are enumerated sooner than a convex bound or a long heuristic run would pay.
FEW_SELECTIONS = 10**6
# With more than this, a proof can come only from a tight relaxation, and such a proof comes at once.
HOPELESS_SELECTIONS = 1e13
# A convex bound below this share of the incumbent's factor says nothing worth the time.
LEAST_USEFUL_BOUND = 0.01
# Each better incumbent saves the proof one question, which is worth a small share of the time.
BEFORE_PROOF_SHARE = 0.15
# A proof that may succeed gets most of the time. The rest makes sure of some bound and a good incumbent if it fails.
PROOF_SHARE, HOPELESS_PROOF_SHARE = 0.8, 0.1
# That bound comes from a few steps of bisection. Later steps would take long, and add little.
BISECTION_SHARE, BISECTIONS = 0.5, 6
# A question that is not the decisive one must leave time for several more.
SIDE_QUESTION_SHARE = 0.3
# An answer that beats its question by less than this share suggests that many more such answers would follow.
SMALL_GAIN = 0.01
# An annealing run that is cut short is wasted, and its speed is only estimated. So each plans for this share.
ANNEALING_RUN_SHARE = 0.5

# --- The best level, which also uses those of the least error ---

# Each phase is one more dimension of the phase subproblem. Past this many, a proof takes longer than a good
# heuristic run.
FEW_PHASES = 5
# It does not end once the phases have more than so many bits in all. Finer steps cost no more than a free phase does.
HOPELESS_BITS, BITS_OF_A_FREE_PHASE = 40, 3
# Each user is one more dimension of the sweep, which past this many cannot beat the relaxation in its time.
FEW_USERS = 8
# The sweep ends by itself once it has nothing more to give. Until then it is often the only way to a proof.
SWEEP_SHARE, SWEEP_SECONDS = 0.6, 30.0

# --- Masks and explanations ---

# The first rounds of a mask mostly find the directions that are missing, so the later rounds get more of the time.
MASK_ROUND_SHARES, LEAST_ROUND_SECONDS = (0.25, 0.5, 1.0), 0.05
# A search for peaks may take this long even after the time limit, so that a point of the last moment is not lost.
PEAK_SEARCH_GRACE_SECONDS = 1.0
# The search on a lattice gains little after its first seconds, so the bound can have a good share of the time.
LATTICE_BOUND_SHARE = 0.4
# The first layout must leave time for its own search for peaks.
FIRST_LAYOUT_SHARE = 0.15
# When the count is asked for, the samples get the rest of the time, since only they can prove that there is no design.
LATTICE_COUNT_SHARE = 0.7
# The last point must still be searched for its peaks, and the result measured. That takes as long as so many searches.
SEARCHES_AT_THE_END = 3
# An explanation is mainly its bracket on the least error. Each of its other questions gets a share of the rest.
BRACKET_SHARE = 0.6

# --- Cost estimates, on one thread of a desktop processor ---

# Threads draw tasks of about this length, so that none of them is left waiting for another.
TASK_SECONDS = 0.005
# Meeting in the middle lists sums, and compares some of them.
SECONDS_PER_SUM, SECONDS_PER_COMPARISON = 1.5e-7, 1e-8
# With phase steps, enumeration mostly takes this many times longer than estimated. Meeting in the middle does not.
STEPS_UNDERESTIMATE = 3
# Under limits per receiver: a selection that a norm limit screens, one that is a sum of switches, and any other.
SECONDS_IF_SCREENED, SECONDS_FOR_SWITCHES, SECONDS_UNSCREENED = 3e-8, 1e-7, 2e-6


def seconds_per_selection(surplus: int, screened: bool, has_steps: bool) -> float:
    """The cost under the norm limit, with `surplus` more antennas than users. The screens weaken as that grows."""
    seconds = {-2: 5e-10, -1: 1e-9, 0: 1e-8, 1: 3e-7}[max(surplus, -2)] if screened else 5e-6
    if has_steps and surplus > 0:
        # Most such selections have continuous phases, and only branching rules out the steps.
        return seconds * 4.0 ** min(surplus, 100)
    return seconds


# --- Many problems that share a selection ---

# Of the problems with a norm limit, only this many are asked for a first bound on the count.
MOST_RELAXATIONS = 16
# What the heuristic first spends on one problem of one selection. Phases that exist are mostly found in that.
NODES_WITH_FREE_PHASES, NODES_WITH_STEPS = 500, 30_000
# However few iterations were asked for, the heuristic gives a count this many operations for each second that its proof
# would take, or a twentieth of that time. Where solutions are rare, it finds one far sooner than an enumeration would.
OPERATIONS_PER_PROOF_SECOND, MOST_FOR_A_COUNT = 1e8, 2e8
# Where one problem has a quicker search of its own, that may rule out a whole size. It gets this share of the effort.
LEAD_ALONE_SHARE = 0.3
# Looking for a violated dual cut in every problem would cost more than the node that it is for.
MOST_DUAL_CUT_TRIES = 8
# Without a norm limit to screen it, each selection goes from Python to a problem's own oracle.
SECONDS_FROM_PYTHON = 2e-5
# A selection that was chosen for a sample of symbol vectors is tried on this many fresh ones, which puts the share
# that it serves within 3 points, 19 times out of 20. Each may take these nodes.
FRESH_VECTORS, FRESH_VECTOR_NODES = 1000, 10**5
# Under a time limit, the solve leaves that test the rest.
BEFORE_FRESH_SAMPLE_SHARE = 0.9


def shared_cost_ratio(surplus: int, users: int) -> float:
    """How many times dearer a size is than for the leading problem alone, with `surplus` more antennas than users.

    Each survivor of the screens has to rank the problems. One antenna short of two for each user, the selections
    that are left have phases for most problems, and refusing them takes orthant branching.
    """
    return 4 if surplus == users - 1 else 2
