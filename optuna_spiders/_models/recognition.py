"""Recognises well-known models from the names of a trial's parameters."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

from optuna_spiders._models.catalogue import MODELS, find_model
from optuna_spiders._models.networks import NETWORK, count_evidence, find_parameter

_SEPARATOR = re.compile(r"[_.:/\- ]+")
_STEP_SEPARATOR = re.compile(r"__|[.:/]")  # between the steps of a pipeline


class NameMatch(NamedTuple):
    """Says which parameter of which model a name stands for.

    Attributes:
        parameters: The parameter's usual name, by model. Several models are given if the names fit
            them equally well.
        evidence: The number of names that support the match.
    """

    parameters: dict[str, str]
    evidence: int


@functools.cache
def _list_spellings() -> frozenset[str]:
    return frozenset(spelling for model in MODELS.values() for spelling in model.spellings)


def _find_named_model(affix: str) -> str | None:
    """Return the model that a prefix such as "pipeline__svc__" names, if any."""
    steps = [step for step in _STEP_SEPARATOR.split(affix) if step.strip("_- ")]
    return find_model(steps[-1]) if steps else None


@functools.lru_cache(maxsize=4096)
def _split(name: str) -> tuple[str, str] | None:
    """Split a name into its prefix or suffix, and the longest known spelling. None if unknown."""
    separators = list(_SEPARATOR.finditer(name))
    for start in (0, *(each.end() for each in separators)):
        if name[start:] in _list_spellings():
            return name[:start], name[start:]
    for each in reversed(separators):
        # A suffix must name a model, since "alpha_decay" is no alpha.
        if name[: each.start()] in _list_spellings() and find_model(name[each.end() :]):
            return name[each.end() :], name[: each.start()]
    return None


def _match_group(names: dict[str, str], model: str | None) -> dict[str, NameMatch]:
    """Match names that share a prefix. `names` maps spellings to the whole names.

    The model that explains the most names takes them, and the rest are matched again.
    """
    candidates = [model] if model else [m for m in MODELS if MODELS[m].is_identified_by(names)]
    explained = {m: [s for s in names if s in MODELS[m].spellings] for m in candidates}
    taken = max(explained.values(), key=len, default=[])
    if not taken:
        return {}
    tied = [m for m in candidates if explained[m] == taken]
    matches = {
        names[s]: NameMatch({m: MODELS[m].spellings[s] for m in tied}, len(taken)) for s in taken
    }
    return matches | _match_group({s: names[s] for s in names if s not in taken}, model)


def recognise(names: Iterable[str], model: str | None = None) -> dict[str, NameMatch]:
    """Return a match for each name that belongs to a known model.

    Names are judged together with the others that have the same prefix. A prefix that names a
    model is enough by itself. `model` is the model to assume where no prefix names another.
    """
    names = sorted(names)
    matches = {} if model == NETWORK else _match_estimators(names, model)
    if model in (None, NETWORK):
        for name, match in _match_network(names, is_certain=model == NETWORK).items():
            # Boosting has a learning rate too, and keeps it unless more names point to a network.
            if name not in matches or match.evidence > matches[name].evidence:
                matches[name] = match
    return matches


def _match_network(names: list[str], is_certain: bool) -> dict[str, NameMatch]:
    """Match a network's names, whatever their prefixes, unless one names another model."""
    prefixes = {name: (_split(name) or ("", ""))[0] for name in names}
    own = [name for name in names if _find_named_model(prefixes[name]) in (None, "mlp")]
    evidence = count_evidence(own)
    parameters = {name: find_parameter(name) for name in own if evidence or is_certain}
    return {name: NameMatch({NETWORK: each}, evidence) for name, each in parameters.items() if each}


def _match_estimators(names: list[str], model: str | None) -> dict[str, NameMatch]:
    groups: dict[str, dict[str, str]] = {}
    for name in names:
        if parts := _split(name):
            groups.setdefault(parts[0], {})[parts[1]] = name
    matches: dict[str, NameMatch] = {}
    for affix, group in groups.items():
        named = _find_named_model(affix)
        if model is None or named in (None, model):
            matches |= _match_group(group, named or model)
    return matches
