"""Each paper's list of problems, in its own order and with its own bounds and dimensions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from optuna_spiders.problems._cec import NUMBERS


class Entry(NamedTuple):
    name: str
    low: float | None = None  # None: the problem's usual bounds
    high: float | None = None


class Suite(NamedTuple):
    dim: int  # of the scalable functions
    entries: list[Entry]


def _parse(dim: int, listing: str) -> Suite:
    """Parse a list of names. "name:h" sets the bounds to +-h, and "name:low:high" to those."""
    entries = []
    for word in listing.split():
        name, *numbers = word.split(":")
        ends = [float(number) for number in numbers]
        entries.append(Entry(name, *([-ends[0], ends[0]] if len(ends) == 1 else ends)))
    return Suite(dim, entries)


def _cec(year: int, numbers: Iterable[int]) -> Suite:
    return Suite(10, [Entry(f"cec{year}_f{number}") for number in numbers])


SUITES = {
    "swo": _parse(
        50,
        """sphere:100 schwefel_2_22:100 schwefel_1_2 schwefel_2_21 rosenbrock offset_sphere
        quartic schwefel_2_26 rastrigin ackley griewank penalized_1 penalized_2 foxholes kowalik
        six_hump_camel branin goldstein_price hartmann_3 hartmann_6 shekel_5 shekel_7
        shekel_10""",
    ),
    "jsoa": _parse(
        30,
        """brown griewank schwefel_2_20 schwefel_2_21 schwefel_2_22:100 schwefel_2_23 sphere
        sum_squares xin_she_yang_3 zakharov ackley ackley_4 periodic quartic rastrigin
        rosenbrock:-5:10 salomon xin_she_yang_1 xin_she_yang_2 xin_she_yang_4""",
    ),
    "esoa": _parse(
        30, "sphere:100 schwefel_2_22 schwefel_1_2 schwefel_2_21 rosenbrock offset_sphere quartic"
    ),
    "ibwo": _parse(
        10,
        """powell_sum:5.12 cigar discus rosenbrock ackley:35 griewank:100 rastrigin happy_cat
        hgbat expanded_griewank_rosenbrock expanded_schaffer_6 wavy sphere penalized_1
        penalized_2 quartic schwefel_1_2 schwefel_2_21 schwefel_2_22 step_2 alpine_1 csendes
        rotated_ellipse rotated_ellipse_2 sum_squares step schwefel xin_she_yang_1 schaffer_1
        adjiman bartels_conn ackley_2 egg_crate sine_ramps powell_singular_2 quintic qing salomon
        dixon_price""",
    ),
    "mbwo": _parse(
        10,
        """sphere powell_sum rosenbrock:-5:10 rotated_hyper_ellipsoid schwefel_2_22:100
        sum_squares dixon_price schwefel_2_23 schwefel rastrigin salomon periodic ackley:32.768
        xin_she_yang_1 griewank drop_wave schaffer_2 shubert cross_in_tray""",
    ),
    "engineering": _parse(
        0,
        """welded_beam welded_beam_cec2020 pressure_vessel spring three_bar_truss himmelblau
        process_flow_sheeting process_synthesis refrigeration harmonic_elimination
        pid_ball_hoop""",
    ),
    "pv": _parse(0, "pv_single pv_double pv_triple"),
    "fronts": _parse(
        0,
        """zdt1 zdt2 zdt3 zdt4 zdt6 dtlz1 dtlz2 dtlz3 dtlz4 dtlz5 dtlz6 dtlz7
        welded_beam_biobjective speed_reducer_biobjective""",
    ),
    **{f"cec{year}": _cec(year, numbers) for year, numbers in NUMBERS.items()},
    "swo_cec2014": _cec(2014, (2, 3, 4, 6, 7, 8, 9, 10, 19, 21, 22, 23, 27)),
    "swo_cec2017": _cec(2017, (1, 3, 5, 6, 7, 8, 9, 14, 17, 18, 19, 20, 21, 22, 23, 24, 26, 28)),
}
