"""The loop of `minimize`: ask, evaluate, tell and save, until the budget is used.

A batch is told as a whole, so the run does not depend on which result arrives first. Results that
are waiting for the rest of their batch are saved too, and are not evaluated again after a resume.
"""

from __future__ import annotations

import contextlib
import math
import threading
import time
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.identity import drop_changed
from optuna_spiders._engine.checkpoint import PathLike
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.frames import tabulate
from optuna_spiders._engine.keep_feasible import FeasibilityKeeper
from optuna_spiders._engine.limits import Limits
from optuna_spiders._engine.results import build_result, describe_best, explain
from optuna_spiders._engine.workers import Batch, Workers

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

STOPPED = "Stopped by the callback."
_SAVE_INTERVAL, _LATE_SAVE_DELAY = 0.5, 0.7  # seconds
# In a run of at least this many batches, the next batch is chosen while the last one is still
# running. In a shorter run, the missing results would cost too much.
_BATCHES_TO_OVERLAP = 100


class _LimitReached(Exception):
    """Ends a batch early."""


class Run:
    """One call of `minimize`. `anchor` is a feasible point, which the `keeper` needs."""

    def __init__(
        self,
        core: Core,
        workers: Workers,
        checkpoint: PathLike | None,
        limits: Limits,
        keeper: FeasibilityKeeper | None = None,
        anchor: Floats | None = None,
    ) -> None:
        self._core, self._workers, self._limits = core, workers, limits
        self._checkpoint, self._saved_at = checkpoint, -math.inf
        self._keeper, self._anchor = keeper, anchor
        self._unsaved = self._ended = False
        self._timer: threading.Timer | None = None  # makes up for a save that came too early
        self._lock = threading.RLock()  # held while the core or the batches change, or are saved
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
        core, pairs = self._core, [p for p in pairs if p[1].shape[1] == pairs[0][1].shape[1]]
        core.finished_rows = np.concatenate([core.finished_rows[:0], *(p[0] for p in pairs)])
        core.finished_results = np.concatenate([p[1] for p in pairs] or [np.empty((0, 0))])

    def _request_save(self) -> None:
        """Save the checkpoint, unless the last save was less than `_SAVE_INTERVAL` ago.

        In that case a timer makes the save up, as this thread may enter a long evaluation next.
        """
        if self._checkpoint is None:
            return
        with self._lock:
            if time.monotonic() - self._saved_at >= _SAVE_INTERVAL:
                self._cancel_timer()
                self._save()
            elif self._timer is None:
                self._timer = threading.Timer(_LATE_SAVE_DELAY, self._save_late)
                self._timer.daemon = True
                self._timer.start()

    def _cancel_timer(self) -> None:
        timer, self._timer = self._timer, None
        if timer is not None:
            timer.cancel()

    def _save_late(self) -> None:
        with self._lock:
            if self._timer is threading.current_thread():  # otherwise it was cancelled meanwhile
                self._timer, saved_at = None, self._saved_at
                self._save()
                self._saved_at = saved_at  # so that the slow evaluation's result is saved at once

    def _save(self) -> None:
        """Save the checkpoint, if there is one.

        Only a failure of the first save is an error. A later one is a warning, so that the run
        keeps its evaluations.
        """
        if self._checkpoint is None:
            return
        self._store_finished()
        try:
            self._core.save(self._checkpoint)
            self._unsaved = False
        except (OSError, ValueError) as error:
            if self._saved_at == -math.inf:
                raise
            if not self._unsaved:
                message = (
                    f"the checkpoint was not updated ({error}); the run goes on, and tries again"
                )
                warnings.warn(message, stacklevel=4)
            self._unsaved = True
        self._saved_at = time.monotonic()

    def _bring_inside(self, rows: Floats) -> Floats:
        assert self._keeper is not None and self._anchor is not None
        best = self._core.incumbent.row
        return self._keeper.bring_inside(rows, self._anchor if np.isnan(best).any() else best)

    def _ask(self, count: int) -> Batch:
        with self._lock, self._searching():
            rows = self._core.ask(count, self._bring_inside if self._keeper else None)
        return Batch(rows, self._workers.split(rows))

    def _tell_first_batch(self) -> int:
        """Tell the oldest batch, and return its size."""
        batch = self._batches[0]
        parts: Any = batch.results
        try:
            table = parts[0] if len(parts) == 1 else np.concatenate(parts)
        except ValueError:
            message = "constraints must return the same number of values at every point"
            raise ValueError(message) from None
        with self._lock, self._searching():
            batch.told_as = self._core.tells + 1
            self._core.tell_table(batch.rows, table)
            self._batches.popleft()
        return len(table)

    def _reopen(self, size: int | None) -> None:
        """Rebuild the batches that were open at the last save, with their finished results."""
        core, rows, finished = self._core, self._core.open.rows, defaultdict(list)
        for row, result in zip(core.finished_rows, core.finished_results, strict=True):
            finished[row.tobytes()].append(result[None])
        for first in range(0, len(rows), size := size or len(rows) or 1):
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
            while len(batches) <= overlap and not core.done:
                count = workers.count if overlap else size or max(core.suggest_batch_size(), least)
                batches.append(self._ask(count))
                workers.start(batches[-1])
            workers.finish(batches[0], self._check_midway if stops_midway else self._request_save)
            size_told = self._tell_first_batch()
            self._request_save()
            yield size_told

    def _check_midway(self) -> None:
        """Save, and end the run within a batch if a limit is reached."""
        self._request_save()
        results, serial = self._batches[0].results, self._workers.count == 1
        # In parallel, the target waits for the batch, or the result would depend on timing.
        latest = next((each for each in reversed(results) if each is not None), None)
        reached = serial and latest is not None and self._limits.is_reached_in(latest)
        if (reached or self._limits.is_out_of_time) and any(each is None for each in results):
            raise _LimitReached

    def _evaluate_until_stopped(
        self, size: int | None, may_overlap: bool, after_batch: Callable[[int], bool]
    ) -> bool:
        """Evaluate batches until the run ends. Return True if `after_batch` has ended it."""
        core, limits = self._core, self._limits
        # A resumed run may have met the target already, perhaps within an unfinished batch.
        finished = len(core.finished_results) and limits.is_reached_in(core.finished_results)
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
            with self._lock:
                self._cancel_timer()
                if self._core.input_digests:
                    now = self._workers.objective.describe()
                    self._core.input_digests = drop_changed(self._core.input_digests, now)
                self._save()  # before they are told, so that a resumed run tells whole batches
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
        self._save()  # an unwritable path fails now, before any work can be lost
        try:
            with _show_progress(core, progress) as advance:

                def after_batch(told: int) -> bool:
                    advance(told)
                    return callback is not None and _asks_to_stop(callback, core)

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
        result = build_result(core)
        is_used_up = (
            core.done and not len(core.open) and not self._limits.is_reached_by(core.incumbent)
        )
        if (
            reason := STOPPED
            if stopped
            else ""
            if is_used_up
            else self._limits.explain(core.incumbent)
        ):
            result["message"] = explain(core, reason)
        if core.box.variables is not None:
            result["evaluations"] = tabulate(core.box.variables, core.evaluations.read())
        return result


def _asks_to_stop(callback: Callable[[Any], object], core: Core) -> bool:
    try:
        return bool(callback(build_result(core)))
    except StopIteration:
        return True


@contextlib.contextmanager
def _show_progress(core: Core, shown: bool) -> Iterator[Callable[[int], None]]:
    if not shown:
        yield lambda count: None
        return
    from tqdm.auto import tqdm

    def advance(count: int) -> None:
        bar.set_postfix_str(describe_best(core), refresh=False)
        bar.update(count)

    with tqdm(total=core.settings.budget, initial=build_result(core).nfev, unit="eval") as bar:
        yield advance
