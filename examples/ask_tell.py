"""An ask/tell loop around a slow simulation: four run at once, and each is told as it ends."""

from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import numpy as np

from optuna_spiders import SWO

TIMES = np.linspace(0, 4, 50)


def oscillation(damping: float, frequency: float) -> np.ndarray:
    return np.exp(-damping * TIMES) * np.cos(frequency * TIMES)


def simulate(x: np.ndarray) -> float:
    """How far a damped oscillator is from the one that we want. Return NaN if a run fails."""
    return float(np.mean((oscillation(*x) - oscillation(0.7, 3.0)) ** 2))


opt = SWO([(0, 3), (0.5, 8)], max_evals=80, seed=0)
with ThreadPoolExecutor(4) as pool:
    running = {}
    while running or not opt.done:
        for x in opt.ask(4 - len(running)):
            running[pool.submit(simulate, x)] = x
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            opt.tell(running.pop(future), future.result())

print(f"Best error {opt.result.fun:.2g}, at damping and frequency {opt.result.x.round(3)}")
