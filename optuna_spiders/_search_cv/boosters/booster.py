"""What the search needs to know of a boosting library, and what all of them share."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from optuna_spiders._models.estimators import find_library
from optuna_spiders._search_cv.rounds import Watcher, is_chosen_on_folds

Fit = Callable[..., object]  # a model's `fit`, with its rows and arguments already given


class Booster:
    """One boosting model, and how to handle its library. Names have no pipeline's prefix here.

    Attributes:
        rounds: The usual name for the number of rounds.
        offset: The argument of `fit` that gives each row's starting score, if there is one.
    """

    rounds, offset = "n_estimators", ""
    _defaults: ClassVar[Mapping[str, Any]] = {}  # for the rounds and the rate, if they can be unset
    _stopping: ClassVar[Mapping[str, Any]] = {}  # the settings that turn its own stopping off

    def __init__(self, model: Any) -> None:
        self.model, self._settings = model, model.get_params()

    def _list_synonyms(self) -> Sequence[Sequence[str]]:
        """Return the groups of names for one parameter. Where several are set, the first counts."""
        return ()

    def list_spellings(self, name: str) -> Sequence[str]:
        return next((group for group in self._list_synonyms() if name in group), [name])

    def _list_set(self, name: str) -> list[str]:
        return [each for each in self.list_spellings(name) if self._settings.get(each) is not None]

    def get_setting(self, name: str) -> Any:
        """Return the value that is in force for a parameter, under whichever name it was given."""
        given = self._list_set(name)
        return self._settings[given[0]] if given else self._defaults.get(name)

    def read_settings(self) -> dict[str, Any]:
        """Return the value in force for each parameter that is set, under all of its spellings."""
        given = [name for name, value in self._settings.items() if value is not None]
        return {
            each: self.get_setting(name) for name in given for each in self.list_spellings(name)
        }

    def spell(self, name: str) -> str:
        """Return the name under which the built-in space should tune a parameter."""
        return name

    def check_names(self, names: Sequence[str]) -> None:
        """Raise an error for tuned parameters that the library would ignore."""
        for name in names:
            if len(twins := [each for each in self.list_spellings(name) if each in names]) > 1:
                raise ValueError(
                    f"param_distributions has {twins[0]!r} and {twins[1]!r}, which are one "
                    f"parameter of {type(self.model).__name__}; keep one of them"
                )

    def list_companions(self, tuned: Mapping[str, Any], rows: float) -> dict[str, Any]:
        """Return the further settings without which the tuned ones would not take effect.

        The model has the tuned ones already, and is fitted on at most so many rows.
        """
        found: dict[str, Any] = {}
        for name, value in tuned.items():
            if self._is_overridden(name):
                found |= {each: value for each in self._list_set(name) if each != name}
        if any(map(is_chosen_on_folds, tuned.values())) and self.stops_itself(rows):
            found |= {n: off for name, off in self._stopping.items() for n in self._list_set(name)}
        changed = {name: v for name, v in found.items() if not _is_equal(self._settings[name], v)}
        return {name: value for name, value in changed.items() if name not in tuned}

    def _is_overridden(self, name: str) -> bool:
        """Return whether another spelling that is set could take this one's place."""
        return True

    def stops_itself(self, rows: float) -> bool:
        """Return whether the model's own early stopping is on."""
        return any(self.get_setting(name) for name in self._stopping)

    def can_be_watched(self, rows: float) -> bool:
        """Return whether a fit gives the same model after `attach`."""
        module: str = type(self.model).fit.__module__
        return module.partition(".")[0] == find_library(self.model)

    def can_score_midway(self, fit_params: Sequence[str]) -> bool:
        """Return whether the model after some rounds of a longer fit is the model of those."""
        return True

    def attach(self, watcher: Watcher) -> None:
        """Make the model's `fit` report to the watcher, even if a wrapper clones it first."""
        model = self.model

        def fit(*rows: Any, **params: Any) -> Any:
            self._run(functools.partial(type(model).fit, model, *rows), params, watcher)
            return model

        model.fit = functools.update_wrapper(fit, model.fit)  # a wrapper reads its signature
        self.forbid_copies()

    def forbid_copies(self) -> None:
        """Make the model, a copy already, its own clone, so that a wrapper fits this very one."""
        self.model.__sklearn_clone__ = lambda: self.model

    def _run(self, fit: Fit, params: Mapping[str, Any], watcher: Watcher) -> None:
        """Call `fit` with these parameters, and tell the watcher of its rounds."""
        raise NotImplementedError

    @contextlib.contextmanager
    def add_offset(self, offset: Any) -> Iterator[None]:
        """Within this context, the fitted model predicts for rows that have this offset."""
        replaced = self._list_offset_methods(offset)
        vars(self.model).update(replaced)
        try:
            yield
        finally:
            for name in replaced:
                delattr(self.model, name)

    def _list_offset_methods(self, offset: Any) -> dict[str, Any]:
        return {}

    @contextlib.contextmanager
    def silence(self) -> Iterator[None]:
        """Keep the model from printing within this context, unless the user has asked for that."""
        yield

    def advise_on_text(self, columns: list[Any]) -> str | None:
        """Return the line with which the model takes these columns of text, if it can."""
        return None


def _is_equal(value: Any, other: Any) -> bool:
    return value is other or (isinstance(value, int | float | str) and repr(value) == repr(other))


def advise_categories(columns: list[Any]) -> str:
    return f'X = X.astype(dict.fromkeys({columns!r}, "category"))'
