"""How often `cb.compare` finds an effect in real hippocampi that have none, and one that was planted.

usage: null_rates.py [SHAPES.npz] [--studies N] [--measure NAME]

Without a file, the left hippocampi of `cb.datasets.fetch_subcortical` are put in correspondence first. Each study draws
its subjects from them at random. A spread of 2 doubles a subject's distance from the cohort's mean. The control is the
usual test, which assumes equal variances: Student's t under permutation, by nilearn's `permuted_ols`.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from nilearn.mass_univariate import permuted_ols
from numpy.typing import ArrayLike
from scipy import stats

import conformal_brain as cb
from conformal_brain.morphometry.design import ALPHA, Design, design_of
from conformal_brain.morphometry.permutation import fitted

_VERTICES, _PERMUTATIONS = 1200, 200
_BUMP_MM, _BUMP_RADIUS_MM = 1.2, 7
"""The planted effect, on the underside of the body: between two groups, or for two standard deviations of a slope."""
Study = tuple[np.ndarray, np.ndarray, dict[str, np.ndarray], np.ndarray | None]
"""The tested variable (k,), the spread (k, 1) or (k, n), the covariates, and each subject's pair."""


def _groups(random: np.random.Generator, sizes: tuple[int, int], spread: ArrayLike, covariates: bool = False) -> Study:
    """The first group has the given spread, which may differ by vertex. Age goes with the group, and sex does not."""
    first = np.repeat([1.0, 0.0], sizes)
    known = {"age": random.normal(size=len(first)) + first, "sex": random.permutation(len(first)) % 2}
    return first, np.where(first[:, None], spread, 1.0), known if covariates else {}, None


def _slope(random: np.random.Generator, skewed: bool, spread: float) -> Study:
    """30 subjects, whose spread grows with the variable from 1 to `spread`."""
    tested = random.lognormal(0, 0.7, 30) if skewed else random.random(30)
    return tested / (2 * tested.std()), 1 + (spread - 1) * (tested[:, None] - tested.min()) / np.ptp(tested), {}, None


def _pairs(random: np.random.Generator, count: int, covariates: int) -> Study:
    """Two people make a pair, at half their spread. The first covariate changes the difference within a pair."""
    known = {f"x{k}": np.repeat(random.normal(size=count), 2) for k in range(covariates)}
    return np.arange(2.0 * count) % 2, np.full((2 * count, 1), 0.5), known, np.arange(2 * count) // 2


def _designs(head: np.ndarray) -> dict[str, Callable[[np.random.Generator], Study]]:
    designs = {
        f"{a} against {b}, spread {spread:g}": partial(_groups, sizes=(a, b), spread=spread)
        for a, b, spread in [
            (15, 15, 1),
            (15, 15, 2),
            (13, 17, 2),
            (8, 40, 1),
            (8, 40, 2),
            (8, 40, 0.5),
            (4, 4, 2),
            (6, 12, 2),
        ]
    }
    for a, b in (13, 17), (8, 40), (6, 8):
        designs[f"{a} against {b}, spread 3 at the head only"] = partial(_groups, sizes=(a, b), spread=1 + 2 * head)
    return designs | {
        "13 against 17, spread 2, with age and sex": partial(_groups, sizes=(13, 17), spread=2, covariates=True),
        "a slope in 30, spread 1": partial(_slope, skewed=False, spread=1),
        "a slope in 30, spread growing to 3": partial(_slope, skewed=False, spread=3),
        "the same, for a skewed variable": partial(_slope, skewed=True, spread=3),
        "6 pairs, 1 covariate": partial(_pairs, count=6, covariates=1),
        "8 pairs, 2 covariates": partial(_pairs, count=8, covariates=2),
        "10 pairs, 2 covariates": partial(_pairs, count=10, covariates=2),
    }


def _control(design: Design, values: np.ndarray, seed: int) -> np.ndarray:
    confounds = design.confounds if design.confounds.size else None
    options: dict[str, object] = {"model_intercept": not design.paired, "n_perm": _PERMUTATIONS, "random_state": seed}
    options["output_type"] = "dict"  # nilearn 0.12 gives a tuple by default
    return 10 ** -permuted_ols(design.tested[:, None], design.rows @ values, confounds, **options)["logp_max_t"][0]


def _found(draw: Callable[[np.random.Generator], Study], cohort: np.ndarray, bump: np.ndarray, seed: int) -> list[bool]:
    """Whether the control, and `cb.compare`'s test, find anything: on the bump, if there is one."""
    random = np.random.default_rng(seed)
    while True:
        tested, spread, covariates, pairs = draw(random)
        names = [f"{k:02}" for k in range(len(tested))]
        known = {name: dict(zip(names, own)) for name, own in covariates.items()}
        try:
            design = design_of(
                names, dict(zip(names, tested)), known, None if pairs is None else dict(zip(names, pairs)), None
            )
            break
        except cb.ConformalBrainError:  # one subject has too much weight: draw another study
            continue
    values = spread * random.permutation(cohort)[: len(names)] + np.outer(tested, bump)
    for own in list(covariates.values())[:1]:  # the first covariate has a true effect
        values += np.outer((own - own.mean()) * (1 if pairs is None else tested), cohort[0])
    where = bump >= bump.max() / 2
    return [
        p[where].min() < ALPHA for p in (_control(design, values, seed), fitted(design, values, _PERMUTATIONS, seed).p)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="?", help="a shapes.npz of left hippocampi")
    parser.add_argument("--studies", type=int, default=1000, help="without an effect; a fifth as many have one")
    parser.add_argument("--measure", default="displacement")
    a = parser.parse_args()
    warnings.simplefilter("ignore")
    if a.shapes:
        shapes = cb.io.read_shapes(a.shapes)
    else:
        atlas = cb.datasets.fetch_subcortical()
        meshes = {
            who: cb.extract_surface(image, atlas.labels["left hippocampus"]) for who, image in atlas.images.items()
        }
        shapes = cb.correspond(meshes, "hippocampus", "left", vertices=_VERTICES)
    cohort, places = shapes.measure(a.measure), shapes.mean.vertices
    cohort = cohort - cohort.mean(0)
    site = places[np.linalg.norm(places - places.mean(0) - (0, 0, -12), axis=1).argmin()]
    bump = _BUMP_MM * np.exp(-((places - site) ** 2).sum(1) / _BUMP_RADIUS_MM**2)
    print(shapes, "| design | false alarms: Student | ours (95% interval) | bump found: Student | ours |", sep="\n")
    for row, (title, draw) in enumerate(_designs(places[:, 1] > np.quantile(places[:, 1], 0.8)).items()):
        seeds = range(row * a.studies, (row + 1) * a.studies)
        alarms = np.sum([_found(draw, cohort, 0 * bump, seed) for seed in seeds], axis=0)
        power = np.mean([_found(draw, cohort, bump, seed) for seed in seeds[::5]], axis=0)
        low, high = stats.binomtest(alarms[1], a.studies).proportion_ci()
        rates = f"{alarms[0] / a.studies:.1%} | {alarms[1] / a.studies:.1%} ({100 * low:.1f} to {100 * high:.1f})"
        print(f"| {title} | {rates} | {power[0]:.0%} | {power[1]:.0%} |", flush=True)


if __name__ == "__main__":
    main()
