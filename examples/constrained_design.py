"""The lightest can that holds a litre, and then one of the built-in designs."""

import numpy as np
from scipy.optimize import NonlinearConstraint

from optuna_spiders import minimize, problems


def surface(x: np.ndarray) -> float:
    radius, height = x
    return 2 * np.pi * radius * (radius + height)


volume = NonlinearConstraint(lambda x: np.pi * x[0] ** 2 * x[1], 1000, np.inf)
can = minimize(surface, [(1, 20), (1, 40)], constraints=volume, max_evals=4000, seed=0)
print(f"Best can: {can.fun:.2f} cm2, with radius and height {can.x.round(2)} cm")

problem = problems.get("welded_beam")
beam = minimize(problem, max_evals=20_000, seed=0)
print(f"Best beam: {beam.fun:.7f} (best known {problem.best_known:.7f}), feasible: {beam.feasible}")
for name, value, unit in zip(problem.variables, beam.x, problem.units, strict=True):
    print(f"  {name} = {value:.4f} {unit}")
