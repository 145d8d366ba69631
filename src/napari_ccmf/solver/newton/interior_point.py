"""The primal-dual interior point method: Algorithm 1 of Couprie, Grady, Talbot and Najman."""

from collections import deque

from ..bounds import Bracket
from ..problem import Problem
from ..solution import Monitor, Point, Solution, Status
from .iterate import advance, cold_start, complementarity, pair_count, step_length, warm_start
from .kkt import KKTSystem
from .multigrid import Hierarchy

_REDUCTION = 0.15  # of the gap, aimed for by each step
_EASY, _MOST_EASING = 0.4, 3.0  # of the tolerance, and of a warm start's own gap
_STEP_LIMIT = 100
_ROUNDING = 1e-12  # a gap that no step could improve
_PATIENCE = 10  # steps in which the bounds must come closer by a hundredth


def solve_by_newton(
    problem: Problem, tol: float, start: Point | None = None, monitor: Monitor | None = None
) -> Solution:
    """Take Newton steps, one at least, until the gap is at most `tol`."""
    bracket = Bracket(problem, monitor)
    if start is None:
        true_gap = bracket.tighten((x := cold_start(problem)).point)
    else:
        # A start far within the tolerance makes a hard system for nothing, so it counts as worse.
        width, true_gap = bracket.tighten(start), 0.0
        eased = min(max(width, _EASY * tol * bracket.upper), _MOST_EASING * width)
        x = warm_start(problem, start, eased)
    if bracket.gap <= _ROUNDING:
        return bracket.solution(Status.OPTIMAL if bracket.gap <= tol else Status.STALLED)
    hierarchy = Hierarchy.MIXED if start is None else Hierarchy.AGGREGATES
    system, pairs = KKTSystem(problem, hierarchy, bracket.report), pair_count(problem)
    widths = deque([bracket.width], maxlen=_PATIENCE)

    for steps in range(1, _STEP_LIMIT + 1):
        # 1. The surrogate gap η sets μ. If the true gap lags behind it, μ waits.
        eta = complementarity(problem, x)
        mu = min(_REDUCTION * max(eta, true_gap), eta) / pairs
        # 2. The primal-dual search direction.
        try:
            step = system.direction(x, mu, eta)
        except FloatingPointError:  # rounding has used up the system's precision
            return bracket.solution(Status.STALLED, steps - 1, system.cg_iterations)
        # 3. A step that stays inside the bounds.
        advance(problem, x, step, step_length(problem, x, step))

        true_gap = bracket.tighten(x.point)
        bracket.report()
        widths.append(bracket.width)
        if bracket.gap <= tol:
            return bracket.solution(Status.OPTIMAL, steps, system.cg_iterations)
        if len(widths) == _PATIENCE and widths[-1] > 0.99 * widths[0]:
            return bracket.solution(Status.STALLED, steps, system.cg_iterations)
    return bracket.solution(Status.ITERATION_LIMIT, _STEP_LIMIT, system.cg_iterations)
