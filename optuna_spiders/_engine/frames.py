"""Converts between an engine's rows of numbers and the DataFrames that its user sees."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.fronts import score_objectives
from optuna_spiders._base.scores import VIOLATION
from optuna_spiders._base.variables import Variable, Variables
from optuna_spiders._engine.evaluations import EvaluatedRows

if TYPE_CHECKING:
    import pandas as pd

ID = "id"  # the name of the index


class Labels(NamedTuple):
    """The index of a told DataFrame.

    Attributes:
        ids: Each row's label if it is a whole number, or else -1.
        named: The index is called "id". Otherwise it may be just a count of the rows.
    """

    ids: Indices
    named: bool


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


def read_frame(variables: Variables, given: Any, argument: str) -> tuple[Floats, Labels, Any]:
    """Return the rows, labels and index of a DataFrame, one of its rows, a dict or a list of dicts.

    Columns that name no variable are ignored.
    """
    import pandas as pd

    if isinstance(given, pd.Series):
        given = pd.DataFrame([given.to_dict()], [given.name], dtype=object)
    elif not isinstance(given, pd.DataFrame):
        records = [given] if isinstance(given, Mapping) else given
        if not (isinstance(records, Sequence) and all(isinstance(r, Mapping) for r in records)):
            raise TypeError(
                f"with named variables, {argument} must be a DataFrame as `ask` gives, a dict or a "
                f"list of dicts; got {type(given).__name__}"
            )
        columns = None if records else list(variables)
        given = pd.DataFrame(list(map(dict, records)), [None] * len(records), columns, object)
    if missing := [name for name in variables if list(given.columns).count(name) != 1]:
        raise ValueError(
            f"{argument} must have one column for each variable, and not so for {missing}"
        )
    # A DataFrame that went through a file has its ids in a column.
    has_column = ID in given.columns and ID not in variables and given.index.name != ID
    index = given[ID] if has_column else given.index
    ids = np.array([_to_id(label) for label in index], dtype=np.intp)
    rows = np.empty((len(given), len(variables)))
    for column, (name, variable) in enumerate(variables.items()):
        for row, value in enumerate(given[name].tolist()):
            try:
                rows[row, column] = variable.to_number(value)
            except ValueError as expected:
                message = f"{argument} has {value!r} for {name!r} in row {row}; expected {expected}"
                raise ValueError(message) from None
    return rows, Labels(ids, index.name == ID), given.index


def _to_id(label: Any) -> int:
    whole = (
        isinstance(label, numbers.Real) and 0 <= float(label) < 2**53 and float(label).is_integer()
    )
    return int(label) if whole else -1


def align(name: str, given: Any, index: Any) -> Any:
    """Return a Series or a DataFrame in the order of `index`, if it has the same labels."""
    import pandas as pd

    if not isinstance(given, pd.Series | pd.DataFrame) or given.index.equals(index):
        return given
    if given.index.is_unique and index.is_unique and set(given.index) == set(index):
        return given.loc[index]
    if given.index.name == ID:
        raise ValueError(f"{name} has the ids {list(given.index)}, and X has {list(index)}")
    return given


def tabulate(variables: Variables | None, table: EvaluatedRows) -> pd.DataFrame:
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
    columns |= {f"constraint_{n}": column for n, column in enumerate(table.constraints.T)}
    violations = score_objectives(table.values, table.constraints)[:, VIOLATION]
    columns["state"] = np.select(
        [violations == 0, violations < np.inf], ["complete", "infeasible"], "failed"
    )
    results = {}
    for name, column in columns.items():
        while name in frame.columns:  # a variable keeps its name
            name += "_"
        results[name] = column
    return pd.concat([frame, pd.DataFrame(results, frame.index)], axis=1)
