"""Reads a study's new trials, with no more storage queries than TPE makes."""

from __future__ import annotations

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_spiders._samplers import storage

_MAX_SINGLE_READS = 1  # with more unfinished trials, one query for all is cheaper than one for each


class TrialReader:
    """Remembers which trials it has read, and which of those were unfinished."""

    def __init__(self) -> None:
        self.unfinished: dict[int, FrozenTrial] = {}
        self._unread = 0  # the lowest trial number that was never read
        self._latest: FrozenTrial | None = None

    def read_finished(self, study: Study, current: FrozenTrial) -> list[FrozenTrial]:
        """Return the trials that have finished since the last call, in order of number."""
        others = [trial for number, trial in self.unfinished.items() if number != current.number]
        # If the current trial is the very next one, no unknown trial needs reading. That does not
        # hold for an enqueued trial, since later trials may have finished while it waited.
        is_next = current.number == self._unread and not storage.get_enqueued_params(current)
        if is_next and len(others) <= _MAX_SINGLE_READS:
            trials = [storage.read_again(study, trial) for trial in others]
        else:
            trials = [
                trial
                for trial in storage.read_all(study)
                if trial.number >= self._unread or trial.number in self.unfinished
            ]
        if current.number >= self._unread and all(t.number != current.number for t in trials):
            trials.append(current)
        finished = []
        for trial in sorted(trials, key=lambda trial: trial.number):
            self._unread = max(self._unread, trial.number + 1)
            self.unfinished[trial.number] = trial
            if trial.state.is_finished():
                finished.append(self.unfinished.pop(trial.number))
        self._latest = finished[-1] if finished else self._latest
        return finished

    def is_same_study(self, study: Study) -> bool:
        """Return False if the study was deleted, and a new one has taken its name and id."""
        known = self._latest or next(iter(self.unfinished.values()), None)
        if known is None:
            return True
        try:
            found = storage.read_again(study, known)
        except KeyError:
            return False
        return (found.number, found.datetime_start) == (known.number, known.datetime_start)
