"""Tells the user how a run is going, through a callback and a progress bar."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from optuna_spiders._engine.core import Core
from optuna_spiders._engine.results import build_result, describe_best


def asks_to_stop(callback: Callable[[Any], object], core: Core) -> bool:
    """Call the callback, and return whether it ends the run."""
    try:
        return bool(callback(build_result(core)))
    except StopIteration:
        return True


@contextlib.contextmanager
def show_progress(core: Core, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar by so many evaluations."""
    if not shown:
        yield lambda count: None
        return
    from tqdm.auto import tqdm

    def advance(count: int) -> None:
        bar.set_postfix_str(describe_best(core), refresh=False)
        bar.update(count)

    with tqdm(total=core.settings.budget, initial=build_result(core).nfev, unit="eval") as bar:
        yield advance
