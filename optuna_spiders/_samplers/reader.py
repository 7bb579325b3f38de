"""Reading a study's trials: only what is new, and by the calls that TPE also needs."""

from __future__ import annotations

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_spiders._samplers import storage

_READ_SINGLY = 1  # past this many unfinished trials, one query for all beats a query for each


class Reader:
    def __init__(self) -> None:
        self.unfinished: dict[int, FrozenTrial] = {}
        self._unread = 0  # the first trial number never read
        self._latest: FrozenTrial | None = None

    def newly_finished(self, study: Study, current: FrozenTrial) -> list[FrozenTrial]:
        """In order of number."""
        others = [trial for number, trial in self.unfinished.items() if number != current.number]
        # Later trials may have finished before one that had to wait.
        in_turn = current.number == self._unread and not storage.enqueued_params(current)
        if in_turn and len(others) <= _READ_SINGLY:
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

    def still_holds(self, study: Study) -> bool:
        """False if the study was deleted, and another has taken its name and its id."""
        known = self._latest or next(iter(self.unfinished.values()), None)
        if known is None:
            return True
        try:
            found = storage.read_again(study, known)
        except KeyError:
            return False
        return (found.number, found.datetime_start) == (known.number, known.datetime_start)
