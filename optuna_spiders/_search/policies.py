"""How the next point is chosen: an ordered list of policies, of which the first to answer wins.

A policy takes a `Request`. It returns a `Proposal` with at least one point, or None to pass. A
policy may also ask the policies after it, and return their answer with changes. `POLICIES` is at
the end of this file.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optuna_spiders._algorithms.algorithm import MIN_POPULATION
from optuna_spiders._search import archive, duplicates, families, irrelevant, starts
from optuna_spiders._search.generations import Generations
from optuna_spiders._search.guided import Guided
from optuna_spiders._search.request import Proposal, Request
from optuna_spiders._search.search import REPLACE
from optuna_spiders._search.structure.choices import balance

Policy = Callable[[Request], Proposal | None]

_NEW_CHOICE_EVERY = 2  # asks; the others are left to tune the best choice so far
_NEW_CHOICES_FROM = 4  # results; until then the initial design tries the choices


def ask_policies(request: Request, after: Policy | None = None) -> Proposal:
    """Return the first answer of the policies, or of those that come `after` one of them."""
    for policy in POLICIES[POLICIES.index(after) + 1 if after else 0 :]:
        if (proposal := policy(request)) is not None:
            proposal.chosen_by = proposal.chosen_by or [policy.__name__] * len(proposal.points)
            return proposal
    raise AssertionError("each search has a policy that always answers")


def fill_request(request: Request, after: Policy | None = None) -> Proposal:
    """Ask the policies until there are `request.count` points. Earlier points count as running."""
    parts = [ask_policies(request, after)]
    while (done := len(parts[-1].points)) < request.count:
        scope = request.scope.add_running(parts[-1].points)
        number, count = request.number + done, request.count - done
        request = replace(request, scope=scope, number=number, count=count)
        parts.append(ask_policies(request, after))
    if len(parts) == 1:
        return parts[0]
    return Proposal(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.memos for part in parts]),
        [name for part in parts for name in part.chosen_by],
        any(part.exhausted for part in parts),
    )


def repeat_suspect_result(request: Request) -> Proposal | None:
    """Evaluate a point again, because the audit doubts its earlier result."""
    if request.startup or not isinstance(search := request.search, Guided):
        return None
    wanted = np.concatenate([search.audit.repeat, search.audit.starting_points])
    points = request.scope.select_available(wanted, allow_finished=True)
    return request.answer(points[0]) if len(points) else None


def try_new_choice_or_range(request: Request) -> Proposal | None:
    """Fix some variables at values that no trial has had, and let later policies set the rest.

    A model cannot predict what an untried choice or the new part of a widened range holds.
    """
    search, scope, choices = request.search, request.scope, request.scope.structure.choices
    if not search.settings.adaptive:
        return None
    values: dict[int, float] = {}
    if choices and request.number % _NEW_CHOICE_EVERY and search.told >= _NEW_CHOICES_FROM:
        drawn = choices.draw(scope.running, search.seed_rng(REPLACE, request.number, 3))
        values = {column: at for column, at in drawn.items() if column not in scope.given}
    values = {**request.new_ranges.others, **values, **request.new_ranges.values}
    if not values:
        return None
    proposal = ask_policies(
        replace(request, scope=scope.fix(values), count=1), after=try_new_choice_or_range
    )
    proposal.chosen_by[0] = f"try_new_choice_or_range with {proposal.chosen_by[0]}"
    return None if proposal.exhausted else proposal


def retry_failure(request: Request) -> Proposal | None:
    """Evaluate a failed point again, if its failure looks transient."""
    scope = request.scope
    points = scope.select_available(scope.structure.failures.due, allow_finished=True)
    return request.answer(points[0]) if len(points) else None


def replace_duplicates(request: Request) -> Proposal | None:
    """Ask the later policies, and replace each point that has already run or is running."""
    if not request.avoid_duplicates:
        return None
    structure = request.scope.structure
    # An earlier policy may want the next ask of the batch, or a design must see the points so far.
    if structure.choices or (structure.balanced and isinstance(request.search, Guided)):
        request = replace(request, count=1)
    proposal = fill_request(request, after=replace_duplicates)
    for row in duplicates.replace_in(proposal, request):
        proposal.chosen_by[row] = f"replace_duplicates after {proposal.chosen_by[row]}"
    return proposal


def start_from_prior(request: Request) -> Proposal | None:
    """Fix some variables at the prior's next best guess, and let later policies set the rest."""
    if not (values := starts.find_untried(request.search, request.scope, request.number)):
        return None
    proposal = ask_policies(
        replace(request, scope=request.scope.fix(values), count=1), after=start_from_prior
    )
    proposal.points = request.scope.fix(values).project(proposal.points)
    proposal.chosen_by[0] = f"start_from_prior with {proposal.chosen_by[0]}"
    return proposal


def sample_initial_design(request: Request) -> Proposal | None:
    """Take the next point of a space-filling design, while there are too few results."""
    search, number, scope = request.search, request.number, request.scope
    if request.startup:
        return Proposal.from_offspring(search.sample_design(number, request.count, scope))
    if isinstance(search, Guided) and search.needs_design(number):
        size = max(search.design_size, MIN_POPULATION)
        proposal = Proposal.from_offspring(search.sample_design(number, 1, scope, size))
        believed = search.prior.columns if search.prior else []
        if columns := [c for c in scope.structure.balanced if c not in [*scope.given, *believed]]:
            earlier = np.concatenate([search.observations.points, scope.running])
            values = balance(proposal.points[0], earlier, columns, search.space, request.rng)
            proposal.points = scope.fix(values).project(proposal.points, rescale=True)
        return proposal
    return None


def breed_generation(request: Request) -> Proposal | None:
    """Take the algorithm's next offspring. Without the surrogate, this always answers."""
    if not isinstance(search := request.search, Generations):
        return None
    return Proposal.from_offspring(search.propose(request.number, request.count))


def resample_irrelevant(request: Request) -> Proposal | None:
    """Ask the later policies, and draw new values for the variables that seem not to matter."""
    proposal = ask_policies(request, after=resample_irrelevant)
    if proposal.maximum is not None:
        point = irrelevant.resample(proposal.maximum, _get_guided(request).surrogate)
        if point is not None:
            proposal.points = point[None]
            proposal.chosen_by[0] = f"resample_irrelevant after {proposal.chosen_by[0]}"
    return proposal


def tune_rival_family(request: Request) -> Proposal | None:
    """Maximize the acquisition function within a family that has had too few trials."""
    search, scope = _get_guided(request), request.scope
    if search.settings.objectives > 1:
        return None
    family = families.choose_rival(search.observations, scope.branching_columns, request.number)
    if family is None:
        return None
    values = search.space.decode(search.observations.points[family.rows][:1])[0]
    scope = scope.fix({family.column: float(values[family.column])})
    scores = search.fit(request.number, family=family.rows)
    maximum = search.maximize_acquisition(scores, scope, request.rng)
    return request.answer(maximum.point, maximum)


def seek_another_basin(request: Request) -> Proposal | None:
    """Maximize the acquisition function away from a plateau on which the best points tie."""
    search = _get_guided(request)
    if not archive.should_leave_plateau(search.observations, request.rng):
        return None
    scores = search.fit(request.number, leave_plateau=True)
    maximum = search.maximize_acquisition(scores, request.scope, request.rng)
    return request.answer(maximum.point, maximum)


def maximize_acquisition(request: Request) -> Proposal:
    """Take the candidate of highest acquisition value. With the surrogate, this always answers."""
    search = _get_guided(request)
    maximum = search.maximize_acquisition(search.fit(request.number), request.scope, request.rng)
    return request.answer(maximum.point, maximum)


def _get_guided(request: Request) -> Guided:
    assert isinstance(request.search, Guided), "breed_generation answers for the other search"
    return request.search


POLICIES: list[Policy] = [
    repeat_suspect_result,
    try_new_choice_or_range,
    retry_failure,
    replace_duplicates,
    start_from_prior,
    sample_initial_design,
    breed_generation,
    resample_irrelevant,
    tune_rival_family,
    seek_another_basin,
    maximize_acquisition,
]
