"""Each move against values worked out from its equation."""

import math

import numpy as np
import pytest
from numpy import array
from numpy.testing import assert_allclose, assert_array_equal

from optuna_spiders._algorithms import esoa, jsoa, swo, widows
from optuna_spiders._algorithms.algorithm import Offspring, draw_partners
from optuna_spiders._base.scores import make_sort_keys, order, score

X, A, B, C = array([1.0, -2.0]), array([3.0, 4.0]), array([-1.0, 0.5]), array([2.0, 2.0])


def seated(kind, positions, values, **options):
    positions = array(positions, dtype=float)
    edge = np.full(positions.shape[1], 100.0)
    algorithm = kind(-edge, edge, False, options)
    algorithm.set_population(positions, score(array(values, dtype=float)), rng())
    return algorithm


def rng():
    return np.random.default_rng(0)


def tell(algorithm, points, memos, values):
    padded = np.zeros((len(memos), algorithm.memo_size))
    padded[:, : len(memos[0])] = memos
    algorithm.survive(
        Offspring(array(points, dtype=float), padded), score(array(values, float)), rng()
    )


def test_ranking_is_feasible_then_infeasible_then_failed():
    values = array([np.nan, -9, 5, np.inf, -50, 1, 0])
    limits = array([[0], [0.1], [-1], [0], [2], [0], [np.nan]])
    assert order(make_sort_keys(score(values, limits))).tolist() == [5, 2, 1, 4, 0, 3, 6]


def test_partners_differ_and_are_uniform():
    drawn = np.column_stack(draw_partners(np.zeros(6000, dtype=int), 5, 3, rng()))
    assert all(len({0, *row}) == 4 for row in drawn.tolist())
    for column in drawn.T:
        assert_allclose(np.bincount(column)[1:] / 6000, 0.25, atol=0.02)


class TestSWO:
    def test_search_eq_4_and_5(self):
        assert_allclose(swo.search(X, A, B, -2.0, 0.25), [3, -0.25])

    def test_search_around_eq_6_to_8(self):
        assert_allclose(swo.search_around(C, A, 0.0), [3.5, 4])
        assert_allclose(swo.search_around(C, A, -0.5), [0.132622, -0.489837], atol=1e-6)

    def test_follow_eq_10_and_11(self):
        assert_allclose(swo.follow(X, A, 0.75, array([0.5, 0.25]), -0.5), [-0.5, -5])

    def test_escape_eq_12(self):
        assert_allclose(swo.escape(X, 0.5, array([1.0, 0.25])), [0.5, 0.5])

    def test_nest_eq_16(self):
        assert_allclose(swo.nest_at_best(X, A, 1 / 6), [4, 7])

    def test_nest_eq_17(self):
        assert_allclose(swo.nest_apart(X, A, B, C, 0.25, -2.0, array([True, False])), [1.75, 7])

    def test_levy_is_mantegnas(self):
        assert swo.compute_levy_step(2.0, -8.0) == pytest.approx(0.05 * 0.6965745 * 2 / 4)

    def test_male_eq_22_to_24(self):
        assert_allclose(swo.compute_male_weights(math.log(0.25), -2.0, -4.0), [0.5, 3])
        points, scores = array([X, A]), array([5.0, 1.0])
        steps = swo.step_downhill(points, scores, array([0, 1]), array([1, 0]), array([1, 0.5]))
        assert_allclose(steps, [[2, 6], [1, 3]])

    @pytest.mark.parametrize("cr", [0.0, 0.2, 1.0])
    def test_crossover_eq_21_takes_a_share_cr(self, cr):
        wasps = seated(swo.SpiderWasps, rng().normal(size=(100, 50)), range(100), tr=0, cr=cr)
        changed = wasps.breed(100, rng()).points != wasps.positions
        assert changed.mean() == pytest.approx(cr, abs=0.02)

    def test_a_whole_generation_hunts_with_chance_tr(self):
        wasps = seated(swo.SpiderWasps, rng().normal(size=(10, 3)), range(10), tr=0.3, cr=0)
        generator = rng()
        moved = array(
            [
                (wasps.breed(10, generator).points != wasps.positions).any(1).mean()
                for _ in range(500)
            ]
        )
        assert set(moved) <= {0, 0.9, 1}  # the best wasp's nest, by Eq. 16, is where it stands
        assert (moved > 0).mean() == pytest.approx(0.3, abs=0.05)

    def test_at_the_end_all_wasps_nest_eq_20(self):
        # With every wasp at one point, only the moves of Eqs. 6, 10 and 12 can leave it.
        wasps = seated(swo.SpiderWasps, np.full((200, 2), 7.0), np.zeros(200), tr=1)
        for progress, leaving in ((0, 0.5), (0.5, 0.375), (1, 0)):
            wasps.progress = progress
            left = (wasps.breed(4000, rng()).points != 7).any(axis=1)
            assert left.mean() == pytest.approx(leaving, abs=0.03)
            assert not left[np.arange(4000) % 200 >= 200 * (1 - progress)].any()

    def test_reduction_eq_25_uses_the_current_size_and_keeps_the_best_apart(self):
        wasps = seated(swo.SpiderWasps, np.arange(60.0)[:, None], -np.arange(60))
        wasps.progress = 0.25
        assert wasps.get_next_size(100, 20) == 50
        wasps.shrink(50)
        assert wasps.positions.max() == 49
        assert wasps._get_best_so_far()[0] == 59

    def test_a_wasp_moves_only_to_a_better_point(self):
        wasps = seated(swo.SpiderWasps, [[0], [1], [2], [3]], [5, 5, 5, 5])
        tell(wasps, [[10], [11], [12], [13]], [[0], [1], [2], [0]], [4, 5, 6, 3])
        assert wasps.positions.ravel().tolist() == [13, 1, 2, 3]

    def test_a_coordinate_out_of_bounds_is_drawn_again(self):
        wasps = seated(swo.SpiderWasps, np.zeros((4, 2)), range(4))
        repaired = wasps.repair(np.tile([500.0, 3.0], (2000, 1)), rng())
        assert (repaired[:, 1] == 3).all()
        assert_allclose(np.quantile(repaired[:, 0], [0, 0.5, 1]), [-100, 0, 100], atol=6)


class TestJSOA:
    def test_persecution_eq_2(self):
        assert_allclose(jsoa.persecute(X, A), [-1, -3])

    def test_jump_eq_6(self):
        assert_allclose(jsoa.jump(array([100.0, -10]), math.pi / 4), [90.19335, -10.0980665])

    def test_searches_eq_7_and_8(self):
        assert_allclose(jsoa.search_locally(A, -2.0, 2.0), [6, 7])
        assert_allclose(jsoa.search_globally(A, X, -0.5), [2, 1])

    def test_pheromone_eq_9(self):
        assert_allclose(jsoa.compute_pheromone(array([2.0, 10, 4])), [1, 0, 0.75])
        assert_allclose(jsoa.compute_pheromone(array([3.0, 3])), [1, 1])

    def test_repair_eq_10(self):
        assert_allclose(jsoa.replace_weak(A, X, C, 0), [2.5, 2])
        assert_allclose(jsoa.replace_weak(A, X, C, 1), [4.5, 4])

    def test_only_weak_spiders_are_repaired(self):
        spiders = seated(jsoa.JumpingSpiders, np.full((4, 1), 8.0), [0, 6.9, 7, 10])
        points = spiders.breed(400, rng()).points.reshape(100, 4)
        assert set(points[:, 2:].ravel()) == {8, 16}
        assert len(set(points[:, 1])) > 10

    def test_a_point_that_is_no_worse_is_kept(self):
        spiders = seated(jsoa.JumpingSpiders, [[0], [1], [2], [3]], [5, 5, 5, 5])
        tell(spiders, [[10], [11], [12]], [[0], [1], [2]], [4, 5, 6])
        assert spiders.positions.ravel().tolist() == [10, 11, 2, 3]


class TestESOA:
    def test_error_direction_eq_2_to_4(self):
        directions = esoa.compute_error_direction(
            np.ones((3, 2)), array([A, A, A]), array([1.0, 7, 9])
        )
        assert_allclose(directions, [[0.6, 0.8], [0, 0], [-0.6, -0.8]])

    def test_correction_eq_5_and_6(self):
        found = esoa.compute_correction(array([A, [0, 0]]), array([-50.0, 0]), array([1.0, 0]))
        assert_allclose(found, [[-5, -8], [1, 0]])

    def test_integrated_gradient_eq_7(self):
        found = esoa.integrate(array([[4.0, 0]]), array([[0, 8.0]]), array([[4.0, 8]]), 0.25, 0.25)
        assert_allclose(found, [[0.6, 0.8]])

    def test_adam_eq_8(self):
        weights, m, v = esoa.take_adam_step(array([5.0]), array([1.0]), array([4.0]), array([2.0]))
        assert_allclose([weights[0], m[0], v[0]], [4.45, 1.1, 4])

    def test_three_egrets_eq_9_11_13(self):
        assert_allclose(esoa.sit_and_wait(X, 0.1, 0.1, 10 * math.e, A), [4, 2])
        assert_allclose(esoa.wander(X, 0.1, array([1, -1]) * math.pi / 4, 200, 3), [6, -7])
        assert_allclose(esoa.encircle(X, A, C, 0.5, 0.25), [1.5, 3.5])

    @pytest.mark.parametrize(("chance", "second"), [(0, 1), (1, 21)])
    def test_a_squad_takes_its_best_plan_eq_15_to_18(self, chance, second):
        squads = seated(esoa.Egrets, [[0], [1], [2], [3]], [5] * 4, accept_worse=chance)
        weights = squads.weights.copy()
        plans = [[10], [11], [12], [20], [21], [22]]
        tell(squads, plans, [[0]] * 3 + [[1]] * 3, [4, 9, 3, 8, 6, 7])
        assert squads.positions.ravel().tolist() == [12, second, 2, 3]
        assert squads.best.ravel().tolist() == [12, 1, 2, 3]
        assert_allclose(np.abs(squads.weights - weights), 1)  # Adam's first step: 0.1 g / 0.1 |g|


class TestWidows:
    def test_procreation(self):
        assert_allclose(widows.procreate(X, A, array([0.25, 1])), [[2.5, -2], [1.5, 4]])

    def test_swap(self):
        assert_array_equal(widows.swap(array([[1.0, 2, 3]]), array([0]), array([2])), [[3, 2, 1]])

    def test_a_generation_is_640_points_at_the_papers_settings(self):
        colony = seated(widows.BlackWidows, rng().normal(size=(100, 10)), range(100))
        assert colony.count_offspring(100) == 640
        points, memos = colony.breed(640, rng())
        assert memos[:, 0].max() < 60
        children, mothers, fathers = points[:600], *memos[:600, [0, 2]].astype(int).T
        assert (mothers < fathers).all()
        ends = np.sort([colony.positions[mothers], colony.positions[fathers]], axis=0)
        assert ((ends[0] <= children) & (children <= ends[1])).all()
        parents = colony.positions[memos[600:, 0].astype(int)]
        assert_array_equal(np.sort(points[600:]), np.sort(parents))
        assert ((points[600:] != parents).sum(axis=1) == 2).all()

    def test_siblings_eat_each_other(self):
        families, values = array([0] * 10 + [1] * 2), array([*range(10, 0, -1), 50.0, 40])
        assert widows.select_surviving_siblings(families, values, 0.44).tolist() == [9, 8, 7, 6, 11]

    @pytest.mark.parametrize(
        ("kind", "left"),
        [(widows.BlackWidows, [0, 10, 12, 14]), (widows.ModifiedWidows, [0, 1, 10, 12])],
    )
    def test_the_father_is_eaten_unless_mbwo_saves_him(self, kind, left):
        colony = seated(kind, [[0], [1], [2], [3]], [0, 1, 2, 3])
        memos = [[0, 0, 1]] * 2 + [[2, -1, 0]] * 3
        tell(colony, [[10], [11], [12], [13], [14]], memos, [5, 6, 7, 9, 8])
        assert sorted(colony.positions.ravel()) == left

    def test_fitter_young_eat_their_mother(self):
        colony = seated(widows.BlackWidows, [[0], [1], [2], [3]], [5, 6, 7, 8], cannibalism_rate=1)
        tell(colony, [[10], [11], [12], [13]], [[0, 0, 1]] * 4, [1, 2, 3, 4])
        assert sorted(colony.positions.ravel()) == [10, 11, 12, 13]

    def test_ibwo_pool_is_a_ring_of_the_values_of_better_mutants(self):
        colony = seated(widows.PooledWidows, np.zeros((4, 2)), [5] * 4)
        memos = [[0, -1, 0, 1], [1, -1, 0, 0], [2, -1, 1, 1], [3, -1, 0, 0]]
        tell(colony, [[1, 2], [3, 0], [0, 9], [4, 0]], memos, [1, 1, 6, 1])
        assert colony.pool_counts.tolist() == [3, 1]
        assert colony.pool.tolist() == [[4, 2], [3, 0]]

    def test_ibwo_eq_3_serves_half_the_mutations_once_a_column_has_two_values(self):
        assert widows.draw_from_pool(2.0, 10.0, 0.25) == 4
        colony = seated(widows.PooledWidows, np.zeros((4, 2)), range(4))
        colony.pool[:], colony.pool_counts[:] = [[3, 7], [4, 0]], [2, 1]
        mutants = colony.mutate(np.zeros(4000, dtype=int), rng())[0]
        pooled = mutants[mutants[:, 0] != 0, 0]
        assert len(pooled) / 4000 == pytest.approx(0.25, abs=0.03)
        assert 3 <= pooled.min() <= pooled.max() <= 4
        assert not mutants[:, 1].any()

    def test_mbwo_opposition_eq_2(self):
        colony = widows.ModifiedWidows(array([-5.0]), array([10.0]), False, {})
        assert colony.count_initial_points(2) == 4
        assert_allclose(colony.start(array([[0.2], [0.6], [0], [0]])).ravel(), [-2, 4, 7, 1])

    def test_mbwo_rates_eq_3_and_4(self):
        colony = seated(widows.ModifiedWidows, np.zeros((4, 1)), range(4))
        assert colony.get_rates() == (0.83, 0.25)
        colony.progress = 0.5
        assert_allclose(colony.get_rates(), [0.798873, 0.283834], atol=1e-6)
