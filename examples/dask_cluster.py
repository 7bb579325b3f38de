"""Evaluate on a Dask cluster. It needs the dask extra: pip install ".[dask]".

For many machines, give `Client` your scheduler's address.
"""

import numpy as np
from distributed import Client, LocalCluster

from optuna_spiders import minimize


def simulate(x: np.ndarray) -> float:
    return float(((x - [1, -2, 0.5]) ** 2).sum())


if __name__ == "__main__":
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        threads = sum(client.nthreads().values())
        result = minimize(
            simulate,
            [(-5, 5)] * 3,
            max_evals=60,
            seed=0,
            workers=client.get_executor(),
            batch_size=threads,
        )
    print(f"Best value {result.fun:.2g}, at {result.x.round(3)}")
