"""The primal-dual interior point method: Algorithm 1 of Couprie, Grady, Talbot and Najman.

Mehrotra's predictor chooses how far to lower μ, where the paper uses a fixed factor.
"""

from collections import deque

from .bounds import Bracket
from .iterate import advance, cold_start, complementarity, pair_count, room, warm_start
from .kkt import KKTSystem
from .problem import Problem
from .solution import Monitor, Point, Solution, Status

_STEP_LIMIT = 100
_TO_BOUNDARY = 0.97
_PATIENCE = 10  # steps in which the distance between the bounds must fall by a hundredth
_WARM_MU = 1.0


def solve_by_newton(
    problem: Problem, tol: float, start: Point | None = None, monitor: Monitor | None = None
) -> Solution:
    """Take Newton steps until the gap is at most `tol`."""
    bracket, system = Bracket(problem, monitor), KKTSystem(problem)
    pairs, widths = pair_count(problem), deque[float](maxlen=_PATIENCE)
    if start is None:
        x = cold_start(problem)
        bracket.tighten(x.point)
    else:
        bracket.tighten(start)
        x = warm_start(problem, start, _WARM_MU * (bracket.upper - bracket.lower) / max(pairs, 1))

    status, steps = Status.OPTIMAL, 0
    try:
        while bracket.gap > (tol if steps else 0):  # repeat … until
            widths.append(bracket.upper - bracket.lower)
            if len(widths) == _PATIENCE and widths[-1] > 0.99 * widths[0]:
                status = Status.STALLED
                break
            if steps == _STEP_LIMIT:
                status = Status.ITERATION_LIMIT
                break

            # 1. The surrogate gap η, and the μ to aim for: the lower, the better μ = 0 would do.
            eta = complementarity(problem, x, x, 0.0)
            system.linearise(x, eta, between_iterations=bracket.report)
            predictor = system.direction(mu=0.0)
            reachable = complementarity(problem, x, predictor, min(room(problem, x, predictor), 1))
            centring = min(reachable / eta, 1.0) ** 3 if system.converged else 1.0

            # 2. The search direction.
            step = system.direction(centring * eta / pairs, predictor)

            # 3. The longest step that stays inside the bounds.
            advance(problem, x, step, min(_TO_BOUNDARY * room(problem, x, step), 1.0))
            steps += 1
            bracket.tighten(x.point)
            bracket.report()
    except ArithmeticError:  # rounding has used up the system's precision
        status = Status.STALLED
    return bracket.solution(status, steps, system.cg_iterations)
