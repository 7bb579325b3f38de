"""One run of `minimize`: asking, evaluating, telling and saving, until the budget is used."""

from __future__ import annotations

import contextlib
import math
import os
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._engine.keep_feasible import Keeper
from optuna_spiders._engine.objective import Objective
from optuna_spiders._engine.optimizer import Optimizer
from optuna_spiders._engine.workers import Mapper, split

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SAVE_INTERVAL = 0.5  # seconds
# With this many batches to come, it costs little to choose each before the last one's results.
_BATCHES_TO_OVERLAP = 100


class Run:
    """`anchor` is a point inside the constraints that the keeper keeps."""

    def __init__(
        self,
        optimizer: Optimizer,
        objective: Objective,
        mapper: Mapper,
        workers: int,
        checkpoint: str | os.PathLike[str] | None,
        keeper: Keeper | None = None,
        anchor: Floats | None = None,
    ) -> None:
        self._optimizer, self._objective = optimizer, objective
        self._mapper, self._workers = mapper, workers
        self._checkpoint, self._saved_at = checkpoint, -math.inf
        self._keeper, self._anchor = keeper, anchor
        self._unsaved = False

    def _save(self, interval: float = 0.0) -> None:
        """Once a run is under way, a save that fails must not cost its evaluations."""
        if self._checkpoint is None or time.monotonic() - self._saved_at < interval:
            return
        try:
            self._optimizer.save(self._checkpoint)
            self._unsaved = False
        except OSError as error:
            if self._saved_at == -math.inf:
                raise
            if not self._unsaved:
                message = (
                    f"the checkpoint was not updated ({error}); the run goes on, and tries again"
                )
                warnings.warn(message, stacklevel=4)
            self._unsaved = True
        self._saved_at = time.monotonic()

    def _ask(self, count: int) -> Floats:
        optimizer, rows = self._optimizer, self._optimizer.ask(count)
        if self._keeper is None or self._anchor is None:
            return rows
        best = optimizer._record.row
        inside = self._keeper.bring_inside(rows, self._anchor if np.isnan(best).any() else best)
        optimizer._amend(rows, inside)
        return inside

    def _batches(self, size: int | None) -> Iterator[tuple[Floats, Iterable[Floats]]]:
        """Each batch with its results to come. The surrogate may choose one while another runs."""
        optimizer, workers = self._optimizer, self._workers
        long_run = (optimizer.max_evals or 0) >= _BATCHES_TO_OVERLAP * workers
        may_overlap = size is None and workers > 1 and long_run
        least = workers if optimizer._settings.adaptive else 1
        started: deque[tuple[Floats, Iterable[Floats]]] = deque()

        def start(rows: Floats) -> None:
            try:
                started.append((rows, self._mapper(split(rows, self._objective, workers))))
            except BaseException:  # some maps evaluate at once
                self._save()
                raise

        if len(unfinished := optimizer.open_asks):
            step = workers if may_overlap and optimizer._proposer.guided else len(unfinished)
            for first in range(0, len(unfinished), step):
                start(unfinished[first : first + step])
        while started or not optimizer.done:
            overlap = may_overlap and optimizer._proposer.guided
            while len(started) <= overlap and not optimizer.done:
                start(
                    self._ask(
                        workers if overlap else size or max(optimizer._natural_batch(), least)
                    )
                )
            yield started.popleft()

    def _collect(self, rows: Floats, results: Iterable[Floats]) -> None:
        parts: list[Floats] = []
        try:
            for part in results:
                parts.append(part)  # noqa: PERF402  (what is done must outlive an exception)
        except BaseException:
            self._save()  # it keeps the whole batch open, so that a resumed run is exact
            if parts:
                self._tell(rows[: sum(map(len, parts))], parts)
            raise
        if sum(map(len, parts)) != len(rows):
            raise RuntimeError(
                f"workers gave back too few or too many results for {len(rows)} points"
            )
        self._tell(rows, parts)

    def _tell(self, rows: Floats, parts: list[Floats]) -> None:
        if len({part.shape[1] for part in parts}) > 1:
            raise ValueError("constraints must return the same number of values at every point")
        table = parts[0] if len(parts) == 1 else np.concatenate(parts)
        count = self._objective.count
        self._optimizer.tell(rows, table[:, :count], table[:, count:])

    def finish(
        self, batch_size: int | None, callback: Callable[[Any], object] | None, progress: bool
    ) -> OptimizeResult:
        optimizer, stopped = self._optimizer, False
        self._save()  # a path that cannot be written fails now, before any work is at stake
        try:
            with _progress_bar(optimizer, progress) as advance:
                for rows, results in self._batches(batch_size):
                    self._collect(rows, results)
                    self._save(_SAVE_INTERVAL)
                    advance(len(rows))
                    if stopped := callback is not None and self._stops(callback):
                        break
            self._save()
        except BaseException as error:
            with contextlib.suppress(AttributeError):  # some exceptions take no attributes
                error.result = result = optimizer.result  # type: ignore[attr-defined]
                error.add_note(
                    f"After {result.nfev} evaluations: {optimizer._best_in_words()}. The result "
                    "is kept as this exception's attribute `result`."
                )
            raise
        result = optimizer.result
        if stopped:
            result["message"] = optimizer._explain("Stopped by the callback.")
        return result

    def _stops(self, callback: Callable[[Any], object]) -> bool:
        try:
            return bool(callback(self._optimizer.result))
        except StopIteration:
            return True
        except BaseException:
            self._save()
            raise


@contextlib.contextmanager
def _progress_bar(optimizer: Optimizer, shown: bool) -> Iterator[Callable[[int], None]]:
    if not shown:
        yield lambda count: None
        return
    from tqdm.auto import tqdm

    def advance(count: int) -> None:
        bar.set_postfix_str(optimizer._best_in_words(), refresh=False)
        bar.update(count)

    with tqdm(total=optimizer.max_evals, initial=optimizer.result.nfev, unit="eval") as bar:
        yield advance
