"""A whole solve: repair the start, descend, restore the equalities if they jam, and report."""

import math

import numpy as np

from partita._monitor import Monitor
from partita._result import Result, Status, make_result
from partita._ssle.blocks.engine import Exchange, Run, Settings
from partita._ssle.blocks.feasibility import Repair
from partita._ssle.blocks.model import Model, excess
from partita._ssle.blocks.objective import UserObjective
from partita._ssle.options import SsleOptions
from partita._threads import single_threaded_blas

# A run that jams again after this many restorations of its equalities has stalled.
_MOST_RESTORATIONS = 3


class Solve:
    def __init__(
        self, model: Model, options: SsleOptions, monitor: Monitor, threads: int, nit: int = 0
    ) -> None:
        """`nit` counts the iterations that went before."""
        self._model, self._options, self._monitor = model, options, monitor
        self._settings = Settings(options.tol, threads, options.variant == "published")
        self._repair = Repair(model, self._settings, monitor)
        self._limits = (
            np.concatenate([model.row_lower, model.links.lower]),
            np.concatenate([model.row_upper, model.links.upper]),
        )
        self._earlier = self.nit = nit
        if self._settings.published and (len(model.links.lower) or np.equal(*self._limits).any()):
            raise ValueError(
                "the published variant takes neither equalities nor linking constraints; "
                "the default variant does"
            )

    def result(self) -> Result:
        earlier = self._options.warm_start
        warm = None if earlier is None else self._model.warm(earlier)
        repair, run = self._repair, None
        with single_threaded_blas():
            status = repair.blocks() or repair.link_inequalities()
            for restorations_left in reversed(range(_MOST_RESTORATIONS + 1)):
                if status is not None:
                    break
                self._earlier = self.nit
                run = Run(self._model, UserObjective(self._model), repair.x, self._settings, warm)
                status = run.solve(self._watch, self._monitor.out_of_time)
                repair.x, warm = run.exchange.x, None
                jammed = status is Status.STALLED and not run.report["equalities_hold"]
                if jammed and restorations_left:
                    status, run = self._restore(), None
            assert status is not None
            return self._monitor.finish(self._describe(status, run))

    def _restore(self) -> Status | None:
        repair = self._repair
        return repair.blocks() or repair.link_inequalities() or repair.link_equalities()

    def _watch(self, run: Run) -> Status | None:
        report, status = run.report, None
        self.nit = self._earlier + report["iterations"]
        if report["iterations"] and self._monitor.active:
            status = self._monitor.report(
                x=self._model.to_user(run.exchange.x),
                fun=report["value"],
                nit=self.nit,
                nfev=self._model.nfev,
                constr_violation=report["violation"],
                optimality=report["optimality"],
            )
        if status is None and self.nit >= self._options.iteration_limit:
            return Status.ITERATION_LIMIT
        return status

    def _describe(self, status: Status, run: Run | None) -> Result:
        """Without a run, the point is the repair's, where the objective is not known."""
        model, repair = self._model, self._repair
        exchange = Exchange(model, repair.x) if run is None else run.exchange
        values = np.concatenate([exchange.rows, exchange.link_values])
        details = [f"Not met: {repair.unmet}."] if repair.unmet else []
        if repair.widened:
            details.append(
                "The inequalities leave no interior, and were widened by less than 1e-9."
            )
        return make_result(
            status,
            " ".join(details),
            x=model.to_user(exchange.x),
            fun=math.nan if run is None else run.report["value"],
            jac=model.to_user(exchange.gradient),
            nit=self.nit,
            nfev=model.nfev,
            njev=model.njev,
            constr_violation=float(excess(values, *self._limits).max(initial=0.0)),
            optimality=math.nan if run is None else run.report["optimality"],
            multipliers=model.split(exchange.all_multipliers),
            bound_multipliers=model.to_user(exchange.bound_multipliers),
            widened=repair.widened,
        )
