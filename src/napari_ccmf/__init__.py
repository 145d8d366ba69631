from .solver.solve import solve_graph, solve_grid
from .solver.solution import Status
