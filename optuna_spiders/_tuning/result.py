"""The result of a tuning: the settings to use, and what each parameter did."""

from __future__ import annotations

import textwrap
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import optuna
from optuna.trial import TrialState

from optuna_spiders._support.plotting import import_pyplot
from optuna_spiders._tuning import setup
from optuna_spiders._tuning.effects import has_effect
from optuna_spiders._tuning.space import POPULATION
from optuna_spiders._tuning.trials import INFEASIBLE
from optuna_spiders._tuning.validation import Validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCORED = (TrialState.COMPLETE, TrialState.PRUNED)


@dataclass(frozen=True, repr=False)
class Tuned:
    """The result of `tune_algorithm`. Print it for a summary, and use `recommended`.

    Attributes:
        best_params: The winning values of the algorithm's own parameters, with None for one that is
            left to adaptive mode. Reading this warns if validation did not confirm a gain.
        study: The Optuna study of the settings. Its first trial is the defaults.
        validation: The comparison of the winner with the defaults, on fresh seeds.
    """

    best_params: dict[str, Any]
    study: optuna.Study
    validation: Validation
    _population: int | None = None  # the winning population size, if it was tuned

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> Any:
            if name == "best_params" and not self.improved:
                warnings.warn(
                    "Fresh seeds did not confirm that best_params beat the defaults; "
                    "use recommended.",
                    stacklevel=2,
                )
            return super().__getattribute__(name)

    @property
    def improved(self) -> bool:
        """Whether fresh seeds confirmed a gain over the defaults."""
        return self.validation.improved

    @property
    def recommended(self) -> dict[str, Any]:
        """Keyword arguments for `minimize`, an engine or a sampler, without a budget or a seed.

        They hold the method, the mode and your fixed options, and the tuned settings if `improved`.
        """
        tuned = {**self.best_params, POPULATION: self._population} if self.improved else {}
        return setup.get_arguments(self.study) | {n: v for n, v in tuned.items() if v is not None}

    def __repr__(self) -> str:
        return f"<Tuned, recommending {self.recommended}: {self.validation.message}>"

    def __str__(self) -> str:
        shown = (
            f"{n}={v:.4g}" if isinstance(v, float) else f"{n}={v!r}"
            for n, v in self.recommended.items()
        )
        notes = [
            f"{name}: {note}."
            for name in self._list_tuned_names()
            if (note := self._describe_lack_of_effect(name))
        ]
        return "\n".join([str(self.validation), f"Recommended: {', '.join(shown)}", *notes])

    def _list_tuned_names(self) -> list[str]:
        names = list(vars(self)["best_params"])
        if any(POPULATION in trial.params for trial in self.study.trials):
            names.append(POPULATION)
        return names

    def _describe_lack_of_effect(self, name: str) -> str:
        """Return a note if the parameter shows no effect, and otherwise an empty string."""
        trials = [t for t in self.study.get_trials(False, SCORED) if name in t.params]
        if not trials:
            return (
                "not varied"
                if len(self.study.trials) < 5
                else "not used by these runs, so not tuned"
            )
        varied = list(max(trials, key=lambda trial: len(trial.params)).params)
        trials = [trial for trial in trials if len(trial.params) == len(varied)]
        settings = np.array([[t.params[each] for each in varied] for t in trials], dtype=float)
        scores = np.array([t.intermediate_values.get(1, t.intermediate_values[0]) for t in trials])
        if has_effect(settings, scores, varied.index(name)):
            return ""
        return f"no effect of its own is clear in {len(trials)} trials"

    def plot(self) -> Figure:
        """Plot the scores against each parameter, under the verdict.

        Returns:
            A matplotlib figure.
        """
        names, recommended = self._list_tuned_names(), self.recommended
        size = (max(3.2 * len(names), 7), 4)
        figure: Figure = import_pyplot().figure(figsize=size, layout="constrained")
        panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
        for axes, name in zip(panels, names, strict=True):
            axes.set(xlabel=name)
            note = self._describe_lack_of_effect(name)
            # After a confirmed gain, plot every tuned parameter, as the test may have missed an
            # effect.
            if self.improved and any(name in trial.params for trial in self.study.trials):
                axes.set_title(note, fontsize=9)
            elif note:
                axes.text(0.5, 0.5, textwrap.fill(note, 24), ha="center", transform=axes.transAxes)
                axes.set(xticks=[])
                continue
            for state, marker, label in zip(
                SCORED, "ox", ("all runs", "dropped early"), strict=True
            ):
                trials = [t for t in self.study.get_trials(False, [state]) if name in t.params]
                scores = np.array([trial.value for trial in trials], dtype=float)
                scores[scores > INFEASIBLE / 1000] = np.nan  # some run was infeasible
                axes.plot([t.params[name] for t in trials], scores, marker, label=label)
            axes.axhline(0, color="0.5", linestyle="--", label="defaults")
            if name in recommended:
                axes.axvline(recommended[name], color="C2", label="recommended")
        panels[0].set(ylabel="log10 of the error over the defaults'")
        for axes in [each for each in panels if each.lines][:1]:
            axes.legend()
        figure.suptitle(textwrap.fill(self.validation.message, int(12 * size[0])), fontsize=10)
        return figure
