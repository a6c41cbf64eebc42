"""A linear objective over matrices of limited trace, which SDPs and the affine form share."""

from partita._core.spectral import TRACE_AT_MOST, TRACE_EQUAL
from partita._spectral.bracket import Bracket, Conic
from partita._spectral.equations import Equations, inner, norm
from partita._typing import Floats

# An optimum this far below the data's size counts as zero, so that its gap can close at all.
_VANISHING = 1e-6


class Linear(Conic):
    """Minimises ⟨cost, X⟩. The user's objective is `unit` times the negative of that."""

    def __init__(self, equations: Equations, cost: Floats, trace: float, *, fixed: bool) -> None:
        self.equations = equations
        self.kind, self.clip_trace = TRACE_EQUAL if fixed else TRACE_AT_MOST, trace
        self.cost_norm = norm(cost) or 1.0
        self.unit = self.cost_norm * equations.scale
        self.unit_cost = cost / self.cost_norm

    def objective(self, point: Floats) -> float:
        return inner(self.unit_cost, point)

    def cost(self, point: Floats, tol: float) -> Floats:
        return self.unit_cost

    def least_magnitude(self, point: Floats) -> float:
        """One in the user's units, as is customary, unless the data are far from that size."""
        layout = self.equations.layout
        natural = self.unit * (abs(layout.trace(point)) or 1.0) / layout.order
        return max(min(1.0, natural), _VANISHING * natural) / self.unit

    def bounds(self, bracket: Bracket) -> dict[str, float]:
        return {
            "lower_bound": -self.unit * bracket.certain_upper,
            "upper_bound": -self.unit * bracket.lower.value,
            "gap": bracket.gap,
        }
