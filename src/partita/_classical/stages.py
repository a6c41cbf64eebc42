"""The sequence of stages of a penalty or barrier method: its limits and its record."""

from collections.abc import Callable

from partita._classical.run import Run
from partita._classical.terms import Term
from partita._result import Status
from partita._typing import Floats

MOST_STAGES = 100
# A run has stalled after this many stages that gained nothing, or moved x by less than this.
MOST_IDLE, IDLE_LENGTH = 3, 1e-10
# It has too after this many stages that were cut short.
MOST_CUT_SHORT = 4


class Stages:
    """Runs and records the stages. ``idle`` counts the latest that got nowhere."""

    def __init__(self, run: Run, parameters: Floats | None) -> None:
        self._run, self._parameters = run, parameters
        self._cut_short = 0
        self.idle = 0
        self.outcome: Status | None = None

    def parameter(self, automatic: float) -> float:
        """The next μ: the user's, if there is a sequence of them."""
        if self._parameters is None:
            return automatic
        return float(self._parameters[min(self._run.nit, self._parameters.size - 1)])

    def limit_reached(self) -> Status | None:
        run = self._run
        if self._parameters is not None and run.nit >= self._parameters.size:
            run.notes.append("All the given parameters were used.")
            return Status.ITERATION_LIMIT
        if self._cut_short >= MOST_CUT_SHORT:
            return Status.STALLED
        return run.limit_reached(MOST_STAGES if self._parameters is None else run.nit + 1)

    def minimise(self, minimiser: Callable[[Run, Term], Status | None], term: Term) -> None:
        run, start = self._run, self._run.point
        self._start = start, run.variation, run.multipliers
        self.outcome = minimiser(run, term)
        self._cut_short += self.outcome is Status.ITERATION_LIMIT
        gain = start.fun - run.point.fun + term.value(start.excess) - term.value(run.point.excess)
        has_moved = gain > run.noise() and run.length(run.point.x - start.x) > IDLE_LENGTH
        self.idle = 0 if has_moved or self.outcome is None else self.idle + 1
        if self.idle and self.outcome is Status.STALLED:
            run.restart(run.point)  # Curvature learned far away may be what holds it back.

    def go_back(self) -> None:
        """Undo a stage that ran away."""
        point, self._run.variation, self._run.multipliers = self._start
        self._run.restart(point)
        self.outcome = None

    def report(self, plain: Term) -> Status | None:
        """Record the stage with its term free of shifts, and return the status if the run ends."""
        run, added = self._run, plain.value(self._run.point.excess)
        stop = run.report(
            parameter=plain.parameter, term=added / plain.parameter, merit=run.point.fun + added
        )
        ends = self.outcome in (Status.CONVERGED, Status.UNBOUNDED, Status.TIME_LIMIT)
        return self.outcome if ends else stop
