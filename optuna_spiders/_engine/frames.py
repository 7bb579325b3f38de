"""Converts between an engine's rows of numbers and the DataFrames that its user sees."""

from __future__ import annotations

import numbers
from collections.abc import Container, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.fronts import score_objectives
from optuna_spiders._base.outputs import Outputs
from optuna_spiders._base.scores import VIOLATION
from optuna_spiders._base.variables import Variable, Variables
from optuna_spiders._engine.evaluations import EvaluatedRows

if TYPE_CHECKING:
    import pandas as pd

ID = "id"  # the name of the index


class Labels(NamedTuple):
    """What a told table's rows are called.

    Attributes:
        ids: Each row's label if it is a whole number, or else -1.
        kind: "id" for an index or a column of that name. "row" for the name of a single row, which
            may be its id. "other" for an index that may be just a count of the rows.
        index: The labels as pandas has them, to match a table of results with.
    """

    ids: Indices
    kind: Literal["id", "row", "other"]
    index: Any


def to_frame(variables: Variables, rows: Floats, ids: Indices | None = None) -> pd.DataFrame:
    """Return rows as a DataFrame with a column for each variable."""
    import pandas as pd

    index = pd.RangeIndex(len(rows)) if ids is None else pd.Index(ids, name=ID, dtype=np.int64)
    columns = {
        name: pd.Series([each.to_value(n) for n in column.tolist()], index, _choose_dtype(each))
        for (name, each), column in zip(variables.items(), rows.T, strict=True)
    }
    return pd.DataFrame(columns, index)


def _choose_dtype(variable: Variable) -> Any:
    """Return the choices' type if they have only one. pandas would turn a None into NaN."""
    kinds = set(map(type, variable.choices)) or {int if variable.axis.integer else float}
    return kinds.pop() if len(kinds) == 1 and kinds < {int, float, bool} else object


def _as_table(variables: Variables, given: Any, argument: str) -> pd.DataFrame:
    import pandas as pd

    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, pd.Series):
        return pd.DataFrame([given.to_dict()], [given.name], dtype=object)
    records = [given] if isinstance(given, Mapping) else given
    if not (isinstance(records, Sequence) and all(isinstance(r, Mapping) for r in records)):
        raise TypeError(
            f"with named variables, {argument} must be a DataFrame as `ask` gives, a dict or a "
            f"list of dicts; got {type(given).__name__}"
        )
    columns = None if records else list(variables)
    return pd.DataFrame(list(map(dict, records)), [None] * len(records), columns, object)


def read_columns(variables: Variables, given: Any, argument: str, strict: bool = True) -> Floats:
    """Return the rows of a DataFrame, one of its rows, a dict or a list of dicts.

    Columns that name no variable are ignored. Unless `strict`, an invalid cell becomes NaN.
    """
    table = _as_table(variables, given, argument)
    if missing := [name for name in variables if list(table.columns).count(name) != 1]:
        raise ValueError(
            f"{argument} must have one column for each variable, and not so for {missing}"
        )
    rows = np.full((len(table), len(variables)), np.nan)
    for column, (name, variable) in enumerate(variables.items()):
        if not variable.choices and table[name].to_numpy().dtype.kind in "iuf":
            rows[:, column] = table[name]
            continue
        plain = {c: at for at, c in enumerate(variable.choices) if isinstance(c, str | int | float)}
        for row, value in enumerate(table[name].tolist()):
            try:
                is_listed = isinstance(value, str | int | float) and value in plain
                rows[row, column] = plain[value] if is_listed else variable.to_number(value)
            except ValueError as expected:
                if strict:
                    place = f"{argument} has {value!r} for {name!r} in row {row}"
                    raise ValueError(f"{place}; expected {expected}") from None
    return rows


def read_labels(variables: Variables, given: Any) -> Labels:
    """Return the labels of the rows that `read_columns` reads."""
    import pandas as pd

    index = find_index(_as_table(variables, given, "X"), variables)
    ids = np.array([_to_id(label) for label in index], dtype=np.intp)
    if index.name == ID:
        return Labels(ids, "id", index)
    return Labels(ids, "row" if isinstance(given, pd.Series) else "other", index)


def find_index(table: Any, other_names: Container[str]) -> Any:
    """Return a table's index. One that went through a file has its ids in a column."""
    import pandas as pd

    has_column = ID in getattr(table, "columns", ()) and ID not in other_names
    return pd.Index(table[ID], name=ID) if has_column and table.index.name != ID else table.index


def _to_id(label: Any) -> int:
    whole = (
        isinstance(label, numbers.Real) and 0 <= float(label) < 2**53 and float(label).is_integer()
    )
    return int(label) if whole else -1


def tabulate(
    variables: Variables | None, table: EvaluatedRows, outputs: Outputs | None
) -> pd.DataFrame:
    """Return the table of evaluations. Anonymous variables are called x0, x1 and so on."""
    import pandas as pd

    if variables is None:
        names = [f"x{column}" for column in range(table.rows.shape[1])]
        frame = pd.DataFrame(table.rows, pd.Index(table.ids, name=ID), names, copy=True)
    else:
        frame = to_frame(variables, table.rows, table.ids)
    several = table.values.shape[1] > 1
    columns: dict[str, Any] = {
        f"value_{n}" if several else "value": c for n, c in enumerate(table.values.T)
    }
    limits = table.constraints
    if outputs is not None:
        columns = dict(zip(outputs, table.measured.T, strict=True))
        limits = limits[:, outputs.to_excesses(table.measured).shape[1] :]
    columns |= {f"constraint_{n}": column for n, column in enumerate(limits.T)}
    violations = score_objectives(table.values, table.constraints)[:, VIOLATION]
    states = np.select([violations == 0, violations < np.inf], ["complete", "infeasible"], "failed")
    results = {}
    for name, column in [*columns.items(), ("state", states)]:
        while name in frame.columns or name in results:  # the user's own names stay
            name += "_"
        results[name] = column
    return pd.concat([frame, pd.DataFrame(results, frame.index)], axis=1)
