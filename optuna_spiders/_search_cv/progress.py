"""Shows a search's progress: the bar of `progress=True`, and the lines of `verbose`."""

from __future__ import annotations

import math

from tqdm.auto import tqdm

from optuna_spiders._search_cv.budget import Budget
from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.cross_validation import FoldResult, Scores

_BAR = "{percentage:3.0f}%|{bar}| {desc}"
_ENDINGS = {
    "complete": "",
    "behind": ", stopped as behind",
    "late": ", out of time",
    "failed": ", failed",
}


class Progress:
    """Prints a line for each candidate at `verbose=1`, and for each fold too from 2.

    Attributes:
        best: The best mean score so far.
    """

    def __init__(self, budget: Budget, n_splits: int, verbose: int, bar: bool) -> None:
        self._budget, self._n_splits, self._verbose = budget, n_splits, verbose
        self.best, self._finished = math.nan, 0
        self._of_count = f"/{budget.count:.0f}" if budget.count < math.inf else ""
        self._bar = tqdm(total=1.0, bar_format=_BAR) if bar else None
        if verbose:
            count = (
                f"{budget.count:.0f} candidates" if self._of_count else "as many candidates as fit"
            )
            limit = f" in {budget.timeout:g} s" if budget.timeout else ""
            tqdm.write(f"Fitting up to {n_splits} folds for each of {count}{limit}")

    def show_fold(self, candidate: Candidate, fold: int, result: FoldResult) -> None:
        if self._verbose > 1:
            place = f"fold {fold + 1}/{self._n_splits}; {candidate.number + 1}{self._of_count}"
            params = ", ".join(f"{name}={value}" for name, value in candidate.final_params.items())
            scores = "failed" if result.test is None else _format(result.test)
            train = "" if result.train is None else f" (train: {_format(result.train)})"
            tqdm.write(f"[CV {place}] {params}; {scores}{train} in {result.seconds:.1f} s")

    def show_candidate(self, candidate: Candidate, score: float) -> None:
        self._finished += 1
        if self._verbose:
            folds = f"{len(candidate.results)} of {len(candidate.stage.folds)} folds"
            if candidate.stage.share < 1:
                folds += f" on {candidate.stage.share:.1%} of the rows"
            folds += _ENDINGS[str(candidate.ending)]
            shown = f"score {score:.4g}, " if candidate.ending == "complete" else ""
            place = f"{candidate.number + 1}{self._of_count}"
            tqdm.write(f"Candidate {place}: {shown}{folds}; best so far {self.best:.4g}")
        self.refresh()

    def refresh(self) -> None:
        """Bring the bar up to date. It shows whichever limit is nearer."""
        if self._bar is None:
            return
        budget, elapsed = self._budget, self._bar.format_dict["elapsed"]
        to_go = budget.count - budget.finished
        left = min(
            budget.seconds_left, elapsed / self._finished * to_go if self._finished else math.inf
        )
        left = max(left, 0.0)
        best = "no score yet" if math.isnan(self.best) else f"best score {self.best:.4g}"
        time_left = f", {tqdm.format_interval(left)} left" if left < math.inf else ""
        text = f"{budget.finished}{self._of_count} candidates, {best}{time_left}"
        self._bar.set_description_str(text, refresh=False)
        self._bar.update(max(elapsed / (elapsed + left + 1e-9) - self._bar.n, 0))

    def close(self) -> None:
        if self._bar is not None:
            self.refresh()
            self._bar.close()


def _format(scores: Scores) -> str:
    named = scores if isinstance(scores, dict) else {"score": scores}
    return ", ".join(f"{name}={value:.4g}" for name, value in named.items())
