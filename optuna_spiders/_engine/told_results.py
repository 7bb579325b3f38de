"""Matches a labelled table of results with the told rows, and its columns with earlier ones."""

from __future__ import annotations

import sys
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from optuna_spiders._engine.frames import ID, Labels, find_index


def _is_pandas(given: Any, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(given, getattr(sys.modules["pandas"], kind))


def to_table(given: Any) -> Any:
    """Return results that have names as a DataFrame, and any others as they are."""
    is_row = _is_pandas(given, "Series") and all(isinstance(name, str) for name in given.index)
    is_records = isinstance(given, list | tuple) and any(isinstance(r, Mapping) for r in given)
    if not (is_records or isinstance(given, Mapping) or (is_row and len(given))):
        return given
    import pandas as pd

    if is_records:
        if not all(isinstance(each, Mapping | None) for each in given):
            raise TypeError("a list of results must hold only dicts, and None for a failure")
        if len({frozenset(each) for each in given if each}) > 1:
            raise ValueError("the dicts of results must all have the same keys; a failure is None")
        return pd.DataFrame([dict(each or {}) for each in given])
    is_single = all(np.ndim(each) == 0 for each in dict(given).values())
    return pd.DataFrame([dict(given)] if is_single else dict(given))


def align_rows(name: str, given: Any, labels: Labels | None, results: Container[str]) -> Any:
    """Return a Series or a DataFrame with its rows in the order of the told ones.

    Ids are matched with ids. Other labels cannot say which order is meant if they differ in that.
    """
    if not (_is_pandas(given, "Series") or _is_pandas(given, "DataFrame")):
        return given
    own = find_index(given, results)
    if _is_pandas(given, "DataFrame") and ID not in results:
        given = given.drop(columns=ID, errors="ignore")
    if labels is None:
        return given
    told, has_ids = labels.index, (own.name == ID, labels.kind == "id")
    is_permuted = own.is_unique and told.is_unique and set(own) == set(told)
    # An index without that name may still hold the ids, unless it just counts the rows.
    counts = [list(each) == list(range(len(each))) for each in (own, told)]
    are_ids = [named or not counting for named, counting in zip(has_ids, counts, strict=True)]
    if is_permuted and any(has_ids) and all(are_ids):
        return given.iloc[own.get_indexer(told)]
    if len(own) == len(told) == 1 and not all(has_ids):
        return given
    if has_ids[0]:
        theirs = f"has {list(told)[:20]}" if has_ids[1] else "has none"
        raise ValueError(f"{name} has the ids {list(own)[:20]}, and X {theirs}")
    if is_permuted and not own.equals(told):
        raise ValueError(
            f"{name} has X's labels in another order, and they may just count the rows. Give both "
            f"the index that ask gave, or pass {name}.to_numpy() if it is in the order of X."
        )
    return given


def align_columns(name: str, given: Any, earlier: list[str]) -> tuple[Any, list[str]]:
    """Return a DataFrame with its columns in their earlier order, and the names from now on."""
    is_labelled = _is_pandas(given, "DataFrame") and given.shape[1] > 1
    if not is_labelled or list(given.columns) == list(range(given.shape[1])):
        return given, earlier
    names = list(map(str, given.columns))
    if not earlier or names == earlier:
        return given, names
    if sorted(names) != sorted(earlier) or len(set(names)) < len(names):
        raise ValueError(f"{name} has the columns {names}, and earlier tells had {earlier}")
    return given.iloc[:, [names.index(each) for each in earlier]], earlier
