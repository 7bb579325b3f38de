"""The table that `compare` returns, with its statistics and plots."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.scores import compute_ranks, make_sort_keys, score
from optuna_spiders._older_formats.pickles import add_trace_columns
from optuna_spiders._support.plotting import escape_label, import_pyplot

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_ROUNDING = 1e-12  # relative; results that agree so closely are a tie


class Friedman(NamedTuple):
    """The result of Friedman's test."""

    ranks: pd.Series[float]  # each method's mean rank over the problems; 1 is the best
    statistic: float  # NaN with fewer than three methods or two problems, or if all tie
    p_value: float


def adjust_by_holm(p_values: Floats) -> Floats:
    """Return the p-values with Holm's step-down correction, which SciPy lacks."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _merge_ties(values: Floats) -> Floats:
    """Return the values, with those that differ from the next lower one by rounding made equal."""
    ordered = np.sort(values)
    is_new = np.append(True, ~np.isclose(ordered[1:], ordered[:-1], rtol=_ROUNDING, atol=0))
    lowest = ordered[is_new]
    merged: Floats = lowest[np.searchsorted(lowest, values, side="right") - 1]
    return np.where(np.isnan(values), values, merged)


def _rank(values: Any, violations: Any) -> Floats:
    """Rank feasible entries by value, then infeasible ones by violation, then failed ones."""
    merged = (_merge_ties(np.asarray(each, dtype=float)) for each in (values, violations))
    scores = score(next(merged), next(merged)[:, None])
    return compute_ranks(make_sort_keys(scores)).astype(float)


class Comparison(pd.DataFrame):
    """A DataFrame with a row for each run. A selection of its rows is a Comparison too.

    The columns are `method`, `problem`, `run`, `seed`, `fun`, `feasible`, `violation`, `nfev`,
    `max_evals`, `seconds` and `error`, which is `fun` minus the best known value. `x` is the run's
    best design: an array, a dict of named variables, or with several objectives the front's rows.
    `convergence` and `diversity` are arrays of 100 samples at equal steps of the budget.
    """

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)  # type: ignore[misc]
        add_trace_columns(self, vars(self).pop("_traces", {}))

    @property
    def _constructor(self) -> type[Comparison]:
        return Comparison

    def _group_by(self, column: str) -> Iterator[tuple[str, Comparison]]:
        for label in self[column].unique():
            yield label, self.loc[self[column] == label]

    def summary(self) -> pd.DataFrame:
        """Summarize the feasible runs of each problem and method, as the papers do.

        Returns:
            A table of `best`, `mean`, `median`, `worst`, `std`, `mae` (the mean absolute error),
            `feasible` (a share) and `rank`. Methods are ranked by `feasible`, and then by `mean`,
            or by their mean violation if no run is feasible. Twelve equal digits are a tie.
        """
        runs = pd.DataFrame(self).assign(
            fun=self["fun"].where(self["feasible"]), error=self["error"].abs()
        )
        table = runs.groupby(["problem", "method"], sort=False).agg(
            best=("fun", "min"),
            mean=("fun", "mean"),
            median=("fun", "median"),
            worst=("fun", "max"),
            std=("fun", "std"),
            mae=("error", "mean"),
            feasible=("feasible", "mean"),
        )
        # Methods that never found a feasible point are told apart by how near they came.
        near = runs.groupby(["problem", "method"], sort=False)["violation"].mean()
        merit = table["mean"].where(table["feasible"] > 0, near).fillna(np.inf)
        merit = merit.groupby("problem", sort=False).transform(
            lambda each: _merge_ties(each.to_numpy())
        )
        keys = pd.Series(list(zip(-table["feasible"], merit, strict=True)), table.index)
        ranks = keys.groupby("problem", sort=False).transform(
            lambda own: [1 + sum(other < key for other in own) for key in own]
        )
        return table.assign(rank=ranks.astype(int))

    def effectiveness(self) -> pd.DataFrame:
        """Count the problems that each method wins alone, ties for first on, and loses.

        Returns:
            A table of `wins`, `ties`, `losses`, `effectiveness` (the percentage not lost, as in
            section 6 of the SWO paper) and `mae` (the mean absolute error over the problems).
        """
        table = self.summary()
        first = table["rank"] == 1
        shared = first.groupby("problem").transform("sum") > 1
        counts = pd.DataFrame({"wins": first & ~shared, "ties": first & shared, "losses": ~first})
        return (
            counts.groupby("method", sort=False)
            .sum()
            .assign(
                effectiveness=100 * first.groupby("method").mean(),
                mae=table["mae"].groupby("method").mean(),
            )
        )

    def wilcoxon(self, reference: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Test each method against a reference method, with two-sided rank-sum tests.

        Args:
            reference: The label of the reference method. By default the first.
            alpha: The significance level.

        Returns:
            A row for each problem and method. `p_holm` is corrected over the whole table, and
            `verdict` is "better", "worse" or "undecided", as it is for any tie in `summary`.

        Raises:
            ValueError: `reference` is not one of the methods.
        """
        methods = list(self["method"].unique())
        reference = methods[0] if reference is None else reference
        if reference not in methods:
            raise ValueError(f"reference must be one of {methods}, got {reference!r}")
        alpha, rows = checks.real_number("alpha", alpha, 0, 1), []
        ranks = self.summary()["rank"]
        for problem, runs in self._group_by("problem"):
            keys = _rank(runs["fun"], runs["violation"])
            theirs = keys[runs["method"] == reference]
            for method in (m for m in runs["method"].unique() if m != reference and len(theirs)):
                ours = keys[runs["method"] == method]
                test = stats.mannwhitneyu(ours, theirs)
                is_tie = (
                    math.isnan(test.pvalue) or ranks[problem, method] == ranks[problem, reference]
                )
                p_value = 1.0 if is_tie else float(test.pvalue)
                side = "better" if test.statistic < len(ours) * len(theirs) / 2 else "worse"
                rows.append((problem, method, reference, p_value, side))
        table = pd.DataFrame(rows, columns=["problem", "method", "reference", "p_value", "verdict"])
        table.insert(4, "p_holm", adjust_by_holm(table["p_value"].to_numpy(float)))
        return table.assign(verdict=table["verdict"].where(table["p_holm"] < alpha, "undecided"))

    def friedman(self) -> Friedman:
        """Test whether the methods' ranks over the problems differ, with Friedman's test.

        Returns:
            A named tuple of `ranks` (each method's mean rank), `statistic` and `p_value`.
        """
        table = self.summary()["rank"].unstack("method", sort=False).rank(axis=1)
        statistic = p_value = math.nan
        if table.shape[0] > 1 and table.shape[1] > 2 and (table.nunique(axis=1) > 1).any():
            statistic, p_value = map(float, stats.friedmanchisquare(*table.to_numpy().T))
        return Friedman(table.mean().sort_values(), statistic, p_value)

    def _make_panels(self, xlabel: str, ylabel: str) -> tuple[Figure, list[tuple[Any, Comparison]]]:
        problems = list(self._group_by("problem"))
        columns = min(len(problems), 3)
        rows = -(-len(problems) // columns)
        figure, grid = import_pyplot().subplots(
            rows, columns, figsize=(4.5 * columns, 3.4 * rows), squeeze=False, layout="constrained"
        )
        for axes, problem in itertools.zip_longest(grid.flat, problems):
            if problem is None:
                axes.remove()
            else:
                axes.set(title=escape_label(problem[0]), xlabel=xlabel, ylabel=ylabel)
        return figure, [(axes, runs) for axes, (_, runs) in zip(grid.flat, problems, strict=False)]

    def _get_curves(self, name: str) -> Floats:
        if self["max_evals"].nunique() > 1:
            raise ValueError(
                f"the runs of {self['method'].iloc[0]!r} on {self['problem'].iloc[0]!r} have "
                "several budgets, so they have no common curve; give each budget its own label"
            )
        return np.array(self[name].tolist())

    def _draw(self, axes: Any, curve: Floats, label: str) -> None:
        evaluations = np.linspace(0, self["max_evals"].iloc[0], len(curve) + 1)[1:]
        axes.plot(evaluations, curve, label=escape_label(label))

    def plot_convergence(self) -> Figure:
        """Return a matplotlib figure of each method's median error, or value, by evaluations."""
        figure, panels = self._make_panels("Evaluations", "Median best value")
        for axes, problem in panels:
            optimum = (
                (problem["fun"] - problem["error"]).median()
                if problem["error"].notna().any()
                else math.nan
            )
            for method, runs in problem._group_by("method"):
                curve = np.median(runs._get_curves("convergence"), axis=0)
                runs._draw(
                    axes,
                    curve if math.isnan(optimum) else np.maximum(curve - optimum, 1e-16),
                    method,
                )
            if "hypervolume" in problem and problem["hypervolume"].notna().any():
                axes.set(ylabel="Minus the median hypervolume")
            if not math.isnan(optimum):
                axes.set(yscale="log", ylabel="Median error")
        panels[0][0].legend()
        return figure

    def plot_box(self) -> Figure:
        """Return a matplotlib figure with box plots of the feasible runs' final values."""
        figure, panels = self._make_panels("", "Final value")
        for axes, problem in panels:
            values = {
                escape_label(m): runs.loc[runs["feasible"], "fun"].to_numpy()
                for m, runs in problem._group_by("method")
            }
            axes.boxplot(list(values.values()))
            axes.set_xticks(range(1, len(values) + 1), list(values), rotation=20, ha="right")
        return figure

    def plot_diversity(self) -> Figure:
        """Return a matplotlib figure of each population's diversity, as a percentage of its peak.

        The ESOA paper calls this exploration, and the rest of 100% exploitation. Your own methods
        are left out, because their populations are not visible.
        """
        figure, panels = self._make_panels(
            "Evaluations", "Exploration (% of the greatest diversity)"
        )
        for axes, problem in panels:
            for method, runs in problem._group_by("method"):
                if (curves := runs._get_curves("diversity")).size:
                    greatest = np.maximum(curves.max(axis=1, keepdims=True), 1e-300)
                    runs._draw(axes, (100 * curves / greatest).mean(axis=0), method)  # ESOA Eq. 20
        if panels[0][0].lines:
            panels[0][0].legend()
        return figure
