"""The loop of `minimize`: ask, evaluate, tell and save, until the budget is used.

A batch is told as a whole, so the run does not depend on which result arrives first. Results that
are waiting for the rest of their batch are saved too, and are not evaluated again after a resume.
"""

from __future__ import annotations

import contextlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.identity import drop_changed
from optuna_spiders._base.observations import stack_columns
from optuna_spiders._engine.autosave import Autosave
from optuna_spiders._engine.checkpoint import PathLike
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.limits import Limits
from optuna_spiders._engine.objective import join_results
from optuna_spiders._engine.progress import asks_to_stop, show_progress
from optuna_spiders._engine.results import (
    build_result,
    describe_best,
    explain,
    tabulate_evaluations,
)
from optuna_spiders._engine.told_table import attach_table
from optuna_spiders._engine.workers import Batch, Workers

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

STOPPED = "Stopped by the callback."
# In a run of at least this many batches, the next batch is chosen while the last one is still
# running. In a shorter run, the missing results would cost too much.
_BATCHES_TO_OVERLAP = 100


class _LimitReached(Exception):
    """Ends a batch early."""


class Run:
    """One call of `minimize`."""

    def __init__(
        self,
        core: Core,
        workers: Workers,
        checkpoint: PathLike | None,
        limits: Limits,
    ) -> None:
        self._core, self._workers, self._limits = core, workers, limits
        self._checkpoint = checkpoint
        self._autosave = Autosave(None if checkpoint is None else self._save)
        self._ended = False
        self._batches: deque[Batch] = deque()  # started, and not yet told
        self._searching = limit_blas_threads if workers.in_own_processes else contextlib.nullcontext

    def _store_finished(self) -> None:
        """Copy to the core the results that are waiting for the rest of their batch."""
        pairs = [
            (part, result)
            for batch in list(self._batches)
            if batch.told_as > self._core.tells  # an interrupt may have come just after its tell
            for part, result in zip(batch.parts, batch.results, strict=True)
            if result is not None
        ]
        # A result with another number of constraints than the first is invalid.
        widths = [result.shape[1] for _, result in pairs if not np.isnan(result).all()]
        pairs = [(p, r) for p, r in pairs if np.isnan(r).all() or r.shape[1] == widths[0]]
        rows, results = [part for part, _ in pairs], [result for _, result in pairs]
        self._core.finished_rows = np.concatenate([self._core.finished_rows[:0], *rows])
        self._core.finished_results = stack_columns([np.empty((0, 0)), *results])

    def _save(self) -> None:
        self._store_finished()
        assert self._checkpoint is not None
        self._core.save(self._checkpoint)

    def _ask(self, count: int) -> Batch:
        with self._autosave.lock, self._searching():
            rows = self._core.ask(count)
        return Batch(rows, self._workers.split(rows))

    def _tell_first_batch(self) -> int:
        """Tell the oldest batch, and return its size."""
        batch = self._batches[0]
        parts: Any = batch.results
        table = join_results(parts)
        with self._autosave.lock, self._searching():
            batch.told_as = self._core.tells + 1
            self._core.tell_table(batch.rows, table)
            self._batches.popleft()
        return len(table)

    def _reopen(self, size: int | None) -> None:
        """Rebuild the batches that were open at the last save, with their finished results."""
        core, rows, finished = self._core, self._core.open.rows, defaultdict(list)
        for row, result in zip(core.finished_rows, core.finished_results, strict=True):
            finished[row.tobytes()].append(result[None])
        size = size or max(len(rows), 1)
        for first in range(0, len(rows), size):
            part = rows[first : first + size]
            batch = Batch(part, list(part[:, None]) if finished else self._workers.split(part))
            for place, row in enumerate(batch.parts):
                if results := finished.get(row.tobytes()):
                    batch.results[place] = results.pop(0)
            self._batches.append(batch)

    def _evaluate(self, size: int | None, may_overlap: bool) -> Iterator[int]:
        """Evaluate and tell one batch after another, and yield the size of each."""
        core, workers, batches = self._core, self._workers, self._batches
        least = workers.count if core.settings.adaptive else 1
        stops_midway = self._limits.any and workers.can_stop_midway
        for batch in batches:
            workers.start(batch)
        while batches or not core.done:
            overlap = may_overlap and core.proposer.guided
            most_open = 2 if overlap else 1
            while len(batches) < most_open and not core.done:
                count = workers.count if overlap else size or max(core.suggest_batch_size(), least)
                batches.append(self._ask(count))
                workers.start(batches[-1])
            workers.finish(
                batches[0], self._check_midway if stops_midway else self._autosave.request
            )
            size_told = self._tell_first_batch()
            self._autosave.request()
            yield size_told

    def _check_midway(self) -> None:
        """Save, and end the run within a batch if a limit is reached."""
        self._autosave.request()
        results, serial = self._batches[0].results, self._workers.count == 1
        # In parallel, the target waits for the batch, or the result would depend on timing.
        latest = next((each for each in reversed(results) if each is not None), None)
        reached = serial and latest is not None and self._is_reached_in(latest)
        if (reached or self._limits.is_out_of_time) and any(each is None for each in results):
            raise _LimitReached

    def _is_reached_in(self, results: Floats) -> bool:
        return self._limits.is_reached_in(self._workers.objective.drop_outputs(results))

    def _evaluate_until_stopped(
        self, size: int | None, may_overlap: bool, after_batch: Callable[[int], bool]
    ) -> bool:
        """Evaluate batches until the run ends. Return True if `after_batch` has ended it."""
        core, limits = self._core, self._limits
        # A resumed run may have met the target already, perhaps within an unfinished batch.
        finished = len(core.finished_results) and self._is_reached_in(core.finished_results)
        if not (finished or limits.is_reached_by(core.incumbent)):
            with contextlib.suppress(_LimitReached):
                for told in self._evaluate(size, may_overlap):
                    if after_batch(told):
                        return True
                    if limits.explain(core.incumbent):
                        break
        return False

    def _shut_down(self, wait_for_running: bool) -> None:
        """Stop the workers, save, and tell the results of unfinished batches."""
        if self._ended:
            return
        try:
            self._workers.stop(wait_for_running)
        finally:
            with self._autosave.lock:
                if self._core.input_digests:
                    now = self._workers.objective.describe()
                    self._core.input_digests = drop_changed(self._core.input_digests, now)
                # Save before they are told, so that a resumed run tells whole batches.
                self._autosave.save()
                self._ended = True
                self._store_finished()
                self._core.tell_finished()

    def finish(
        self, batch_size: int | None, callback: Callable[[Any], object] | None, progress: bool
    ) -> OptimizeResult:
        """Run until the budget, a limit or the callback ends it, and return the result."""
        core, count = self._core, self._workers.count
        long_run = (core.settings.budget or 0) >= _BATCHES_TO_OVERLAP * count
        may_overlap = batch_size is None and count > 1 and long_run
        self._reopen(count if may_overlap and core.proposer.guided else None)
        self._autosave.save()  # an unwritable path fails now, before any work can be lost
        try:
            with show_progress(core, progress) as advance:

                def after_batch(told: int) -> bool:
                    advance(told)
                    return callback is not None and asks_to_stop(callback, core)

                stopped = self._evaluate_until_stopped(batch_size, may_overlap, after_batch)
            if self._limits.is_out_of_time:
                self._workers.drain()
            self._shut_down(wait_for_running=True)
        except BaseException as error:
            # The results may be invalid, and be the cause of `error`.
            with contextlib.suppress(ValueError):
                self._shut_down(wait_for_running=isinstance(error, Exception))
            with contextlib.suppress(AttributeError):  # some exceptions take no attributes
                error.result = result = build_result(core)  # type: ignore[attr-defined]
                error.add_note(
                    f"After {result.nfev} evaluations: {describe_best(core)}. The result "
                    "is kept as this exception's attribute `result`."
                )
            raise
        return self._build_final_result(stopped)

    def _build_final_result(self, stopped: bool) -> OptimizeResult:
        core, limits = self._core, self._limits
        result = build_result(core)
        is_used_up = core.done and not len(core.open) and not limits.is_reached_by(core.incumbent)
        if stopped:
            result["message"] = explain(core, STOPPED)
        elif not is_used_up and (reason := limits.explain(core.incumbent)):
            result["message"] = explain(core, reason)
        if core.box.variables is not None or core.outputs is not None:
            result["evaluations"] = tabulate_evaluations(core)
        attach_table(result, core)
        return result
