"""The simulation's constants, each with its reason.

The weights undo every choice of what to sample, so most of these change only the variance or the time. They were set by
trial on random clusters. After changing one, run `scripts/benchmark rare_outages` and the tests.
Guards against overflow and rounding are not tuned, and stand beside their formulas.
"""

import numpy as np

# The precision that is promised, and aimed for

#: The promise: a relative standard error under 3%, down to a chance of 1e-9. Half of that leaves a margin for noise.
PROMISED_ERROR, MIN_CHANCE = 0.03, 5e-10
#: The aim at the horizon is lower, as an error is itself an estimate. So is the mixture's aim before the horizon,
#: which leaves room for the error that splitting adds.
TARGET_ERROR, EARLY_ERROR = 0.02, 0.025
#: Above this error at the horizon, further simulations are pooled. It is the promise, less a margin.
POOLING_ERROR = 0.028
#: The runs fall into nearly independent batches. A Hadamard matrix of order 16 picks 15 balanced halves of them.
BATCHES, REPLICATES = 16, 15
#: From this F on, outages are so common that plain counting meets enough of them.
COMMON_CHANCE = 0.1
#: The weight of precision at the horizon, where F is read most, and after it. Before it the weight is 1.
HORIZON_VALUE, AFTERWARDS_VALUE = 4.0, 0.2
#: An earlier estimate of F is kept on a grid in log time, from so far below the horizon to so far above it.
#: The steps of 0.25% follow a wave of failures.
GRID_BELOW, GRID_ABOVE, GRID_STEPS_PER_LOG_HOUR = 16, 8, 400
#: Precision is sought to half of the rarest chance that a study reads, as the earlier estimate of F may be too low.
RAREST_MARGIN = 2
#: A chance divided by this is added to F before dividing by it, so that rarer outages gain no further worth.
FLOOR_DIVISOR = 3
#: The steepness of F is read between two chances that are rare yet well estimated, or else over so many grid steps.
STEEPNESS_CHANCES, STEEPNESS_STEPS = (1e-7, 1e-5), 8
#: Outages count as rare until F is this many times the rarest chance. Importance functions look no further.
RARE_FACTOR = 20
#: The earliest failures that are sampled lead to an outage with this chance, a little below the promise.
EARLIEST_CHANCE = 1e-10

# The limits on work. It is counted and not timed, so that results repeat. A unit is about a nanosecond.

#: The pilot run is kept short. The first full run is enough for most clusters. The limit is about a minute.
PILOT_WORK, FIRST_WORK, MAX_WORK = 2.5e7, 1e8, 4e10
#: Caps on the runs that those first two may buy, for small clusters whose runs cost next to nothing.
MAX_PILOT_RUNS, MAX_FIRST_RUNS = 12_000, 60_000
#: A larger simulation is begun only if it fits in this share of the limit, which leaves the rest for finishing it.
GROWTH_WORK_SHARE = 0.8
#: The runs grow by a factor in this range. Less is not worth starting again; more would trust a noisy error too far.
MIN_GROWTH, MAX_GROWTH = 1.5, 8
#: Pooling may take so many times `MAX_WORK`, which keeps one cluster within the time limit of a worker's step.
POOLING_WORK_FACTOR = 12
#: The most that is spent after the horizon, where only the mean time to an outage is of use.
MEAN_WORK = 2e9
#: Runs are held in memory together, with a few floats for each of their servers.
MAX_RUNS, MAX_SERVERS_IN_MEMORY = 400_000, 16_000_000
#: With fewer runs a batch has under 64, and numpy's cost for each call outweighs the work.
MIN_RUNS = 1024
#: The curve is simulated a little past the horizon, so that the horizon lies between two knots.
REACH = 1.1
#: So many failures show the steady rate of a cluster that has settled.
STEADY_FAILURES = 100
#: A pilot run has at least twice the fewest runs, as its table needs some in each cell.
MIN_PILOT_RUNS = 2 * MIN_RUNS
#: The runs grow by this factor and this addend more than their error asks, so that one more simulation will do.
GROWTH_MARGIN, GROWTH_EXTRA = 1.3, 0.5
#: The first wave is over after so many generations of servers, plus so many failures for a small cluster's scatter.
WAVE_GENERATIONS, WAVE_MARGIN = 1.2, 40
#: The mixture may take this share of `MAX_WORK` even if splitting left none, and this share of pooling's on top.
MIXTURE_WORK_SHARE, POOLED_MIXTURE_SHARE = 0.5, 0.5
#: The mean rests on common outages, for which so many runs are enough.
MEAN_RUNS = 8 * MIN_RUNS
#: The pace of outages past the horizon is judged after so many generations and further failures, within this work.
TRIAL_GENERATIONS, TRIAL_FAILURES, TRIAL_WORK = 4, 16, MEAN_WORK / 4
#: A mean is of use only if F can reach the first, and gains little once F has reached the second.
USEFUL_FAILED, ENOUGH_FAILED = 0.5, 0.995
#: A cluster settles in so many generations, plus `WAVE_DECAY` × L², in which its waves fade by about e³.
SETTLING_GENERATIONS, WAVE_DECAY = 3, 0.09
#: It also needs so many rounds of rolling restarts and so many gaps, to forget that it began with all servers fresh.
SETTLING_ROUNDS, SETTLING_GAPS = 2, 4
#: The steady rate is read over the second half of a simulation, so that must last twice the settling time.
SETTLING_MARGIN = 2

# The work of each operation, for one run or one server

#: A call into numpy costs as much as so many more runs.
CALL_OVERHEAD = 1000
#: Before anything is measured: one failure, and what each active server adds to it with rolling restarts.
GUESSED_FAILURE_WORK, GUESSED_ROLLING_WORK = 600, 300
#: The engine: one event; skipping one restart; summing one server afresh; and the calls that one skip takes.
EVENT_WORK, SKIP_WORK, SUM_WORK, SKIP_OVERHEAD = 70, 30, 2, 200_000
#: Splitting: one failure; resampling a run; copying one of its servers; one server's part in an importance function.
FAILURE_WORK, RESAMPLE_WORK, COPY_WORK, IMPORTANCE_WORK = 250, 200, 2.5, 30
#: Overlaps: one wait of a saddle-point approximation, and one forced failure.
APPROXIMATION_WORK, FORCED_FAILURE_WORK = 60, 200
#: Tilting: drawing a life; one event; looking at one server in the search for the next to fail.
LIFE_WORK, DEPLETION_EVENT_WORK, SEARCH_WORK = 250, 170, 1.2
#: A saddle-point approximation's fixed part: as so many waits for each run, and as so many runs for its calls.
EXTRA_WAITS, APPROXIMATION_OVERHEAD = 3, 3 * CALL_OVERHEAD
#: Rolling restarts add the cost of a plain run for every so many servers, up to a limit, past which they are skipped.
SERVERS_PER_EXTRA_COST, MAX_EXTRA_COST = 10, 9

# Which estimators are used

#: The conditional sampler takes wear to come at one pace. It misses the likely paths if the log of a failure rate
#: rises by more than the first within a gap, or by more than the second on top of that as servers drop out.
MAX_RISE, MAX_EXTRA_RISE = 7.0, 1.5
#: With fewer failures to the last, each counts for so much that splitting does better than tilting.
MIN_FAILURES_FOR_TILTING = 20
#: Tilting needs replacements to fail too, and of age. Either pair will do: over so many generations of servers, and
#: at least this ratio of the growth of the failure rate to that rate when fresh.
TILTING_THRESHOLDS = ((1, 10), (2, 1))
#: Calibration is random, and can leave a range of times that no proposal reaches, where the relative error is near 1.
#: So up to four mixtures are calibrated. The first under 0.4 is taken, or else the best if that is under 0.8.
MAX_MIXTURES, GOOD_MIXTURE_ERROR, USABLE_MIXTURE_ERROR = 4, 0.4, 0.8

# The engine

#: Up to so many servers one search finds which fails. Above it, two searches by groups are quicker.
MAX_UNGROUPED = 24
#: Sums of the servers' shares are kept by subtraction. Below this they are summed afresh, before rounding shows.
STALE_TOTAL = 1e-4
#: Skipping fewer rolling restarts than this takes longer than making them.
MIN_SKIP = 8
#: The log of a failure rate may rise by so much in one skip, since its sums are kept by subtraction too.
MAX_SKIP_WEAR = 12
#: A skip works on a table of runs by restarts. One of this size stays in the processor's cache.
SKIP_CELLS = 50_000
#: A skip looks ahead by the most of: a round over the first, what fills so many tables, and so many turns.
#: Further would mostly be wasted on runs that fail before.
SKIPS_PER_ROUND, TABLES_PER_SKIP, USUAL_SKIP = 8, 4, 16
#: A round repeats the one before if the state differs by less than this, which is far below the promised error.
SAME_ROUND = 1e-6
#: Rounds repeat well within so many events for each server, plus so many. A run that needs more is given up.
EVENTS_PER_SERVER, EXTRA_EVENTS = 12, 200

# Splitting and failure biasing

#: Before there is a pilot run: the shares of early draws, and of failed servers that are picked uniformly.
EARLY_SHARE, UNIFORM_SHARE = 0.5, 0.2
#: The share of late draws, and the most servers that should fail late in one generation. More would waste runs.
LATE_SHARE, LATE_DRAWS_PER_GENERATION = 0.15, 3
#: The mean cumulative hazard of a late draw, against the nominal 1. It reaches servers that all outlive their time.
LATE_MEAN = 5.0
#: How far the pilot run's shares replace those above, and how far the defaults stay in case it met too few outages.
PILOT_TRUST, DEFAULT_TRUST = 0.7, 0.3
#: Runs are resampled in proportion to their weight and to their rarity. The first keeps common outages precise.
BY_WEIGHT, BY_RARITY = 0.3, 0.7
#: After a pilot run: the shares of that mix, of weight alone, and of what the pilot found.
GUIDED_SHARES = (0.15, 0.1, 0.75)
#: A run that is past so many horizons serves only the mean, and gets this share of the effort.
LATE_RUN_HORIZONS, LATE_RUN_EFFORT = 2, 0.2
#: No rarer than the 16th run is any taken to be, or a few outliers would get most of the copies.
RAREST_RANK = 15
#: Effort tails off for chances below exp(-26), which is 5e-12 and well under the promise.
LOG_RARITY_CUTOFF = 26
#: The shares of its servers' remaining life that are added to a run's time. None suits all clusters, so three are used.
LOOKAHEADS = (0.7, 0.3, 1.0)
#: With rolling restarts: the parameters at which the generating function of the failures to come is taken. Likewise.
GENERATING_PARAMETERS = (0.7, 2.0)
#: A large cluster changes little with one failure, so it is resampled about so often in a generation of servers.
STAGES_PER_GENERATION = 25
#: The pilot run's table has so many cells for each importance function: about 60 runs each, in the smallest pilot.
PILOT_CELLS = 32
#: Its scores are flattened by this power and shared with each neighbouring cell, as a small run's are noisy.
PILOT_POWER, PILOT_SMOOTHING = 0.7, 0.4
#: For short routes to an outage, a score counts this much less with each stage that it is passed back.
PILOT_DISCOUNT = 0.5
#: The genealogy keeps so many runs over all stages, in about 100 MB.
MAX_RECORDED = 4_000_000
#: The edges of the pilot run's cells are quantiles, for which a sample of so many runs will do.
QUANTILE_SAMPLE = 2000
#: A stage has at most the failures so far divided by this, since the first failures differ the most.
MIN_STAGES = 8
#: Splitting ends at this chance of no outage, and ignores this weight of runs given up. Neither shows in a curve.
MIN_SURVIVAL, MAX_LOST = 1e-6, 1e-4
#: A time counts as covered once all but this share of the weight has reached it, as a few runs always lag.
LAGGING_SHARE = 1e-3
#: Where the conditional sampler forces the later failures of an outage, only so many are drawn early.
EARLY_FAILURES = 3
#: Early draws are made only if their scale is below this. Nearer to 1, nominal draws cover them.
MAX_EARLY_SCALE = 0.5
#: The first early draws reach below `EARLIEST_CHANCE` by this factor, and down to the horizon over this divisor.
FIRST_DRAW_MARGIN, FIRST_DRAW_DIVISOR = 0.1, 100
#: A run's mean draw is shrunk to 1 by so many nominal draws, and kept above a floor that bounds its weight's variance.
PRIOR_DRAWS, MIN_MEAN_DRAW = 3, 0.5
#: The recent score fades by e² over a generation of servers plus so many failures, so that it follows the waves.
SCORE_DECAY, SCORE_MEMORY = 2, 4
#: With unlimited standbys all runs are kept for so many generations and failures, which hold the sharpest waves.
FULL_SIZE_GENERATIONS, FULL_SIZE_FAILURES = 2, 8
#: They are then thinned with the recent score, times a margin for its noise, and by this factor at most.
SCORE_MARGIN, MAX_THINNING = 1.3, 50

# Overlapping failures

#: Conditional samples for each run and each factor of e in F. They cost about as much as the runs themselves then.
SAMPLES_PER_RUN = 0.15
#: While a failure yields fewer samples than the first, only one run in so many is looked at.
MIN_SAMPLES, SPARSE_STRIDE = 0.05, 16
#: Samples wait until they are worth a pass of the engine. So many servers' states take some tens of MB.
MAX_SERVERS_WAITING = 2_000_000
#: The first rolling restart is a tall step in F, so a run is moved to so many places in the window before it.
FIRST_RESTART_COPIES = 8
#: Those places follow this power law, so that they crowd towards the window's start, where F is smallest.
FIRST_RESTART_POWER = 2.0
#: A window before a restart needs runs moved into it if it is under this share of the time between two restarts.
BRIEF_WINDOW = 0.25
#: The first gap is sampled from this share of the time that `EARLIEST_CHANCE` gives, as that is only a rough one.
SOONEST_MARGIN = 0.3
#: A run's own state takes the memory of so many servers.
STATE_SERVERS = 20
#: So many steps find a saddle point well enough, as it only guides the sampling.
NEWTON_STEPS = 4

# Tilting

#: How many standard deviations early each proposal aims the outage. The first is the nominal distribution.
#: 6.2 would reach 5e-10 if the time were normal. Failures come in waves, so one proposal aims further.
DEPTHS = np.array([0, 2, 3.6, 5, 6.2, 7.6])
#: A proposal is calibrated on so many runs, in so many rounds at most. It need only be roughly right.
CALIBRATION_RUNS, MAX_CALIBRATION_ROUNDS = 48, 40
#: The share of its error that a proposal makes up in one round: at first, once it has settled, and at least.
FIRST_STEP, SETTLED_STEP, MIN_STEP = 0.5, 0.2, 0.1
#: That share shrinks after an overshoot, and grows otherwise, as in resilient backpropagation.
STEP_SHRINK, STEP_GROWTH = 0.6, 1.15
#: Calibration may stop once the log of each divergence is so near its aim.
CALIBRATED_ERROR = 0.4
#: A mixture's first runs, which are enough to judge it by; and how many are simulated at once, to bound the memory.
FIRST_MIXTURE_RUNS, RUNS_AT_ONCE = 4000, 2048
#: Runs are added in this range of shares of those so far: few rounds, and little overshoot.
MIN_ADDED_SHARE, MAX_ADDED_SHARE = 0.15, 0.6
#: The cells of a proposal's table of births by lives. It is built anew in each round of calibration.
PROPOSAL_CELLS = 100_000
#: The table ends at this cumulative hazard, which a server outlives with a chance of 1e-13.
MAX_CUMULATIVE_HAZARD = 30.0
#: It reaches this factor past the latest end that a proposal expects, so that no reward is cut off.
TABLE_MARGIN = 1.02
#: A divergence below this is noise of the few runs, and the nominal proposal's 0 would have no log.
MIN_DIVERGENCE = 0.01
#: One round corrects a divergence by a factor in this range, and moves an end by this share, lest noise throw it off.
CORRECTION_RANGE, MAX_MOVE = (0.2, 5), 0.2

# From outages to a curve

#: Outages are summed in bins of 0.01% of their time, far finer than the sharpest wave of failures.
BINS_PER_LOG_HOUR = 8192
#: A knot needs so many outages since the one before, lest it follow noise; and this rise of log H or of log time.
KNOT_OUTAGES, KNOT_RISE, KNOT_WAIT = 48, 0.04, 0.03
#: A knot is added where log H is this far from the line between two: half of the promised error.
KNOT_DEVIATION = 0.015
#: Beyond its knots the curve follows its slope over this rise of log H, a factor of two, which noise hardly moves.
END_RISE = 0.7
#: The first knot anchors the whole early tail, so it needs more outages than the rest.
FIRST_KNOT_OUTAGES = 4 * KNOT_OUTAGES
#: Below log H of minus this, knots are spaced in proportion to -log H, as the curve is nearly straight there.
SPARSE_KNOTS_BELOW = 3
#: A knot that time alone calls for still needs the usual rise divided by this, or it would be level with the last.
LEVEL_RISE_DIVISOR = 10
#: Each pass adds at most one knot between two, so this many follow a corner to an eighth of their distance.
CORNER_PASSES = 3
#: No knot is set where survival is below the first, which is noise. Above the second, the last outages may hold one.
MIN_KNOT_SURVIVAL, OPEN_END_SURVIVAL = 1e-5, 1e-3
#: A steady rate is carried on with so many knots for each factor of e in time, enough for so smooth a curve.
STEADY_KNOTS = 8
#: A resample's log H stays within this of the estimate, since half of the batches may have met no outage.
MAX_RESAMPLE_SHIFT = 3
#: An approximation stands in only for rare outages, so it is capped at this chance.
MAX_APPROXIMATION = 0.4
#: Outages wait to be binned until there are so many, which take some tens of MB.
MAX_UNBINNED = 2_000_000
