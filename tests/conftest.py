import os
import tempfile

# The tests run in two processes, and BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

os.environ["CONFORMAL_BRAIN_CACHE"] = (_CACHE := tempfile.TemporaryDirectory()).name  # never the user's own

import numpy as np
import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings
from scipy.spatial.transform import Rotation

import conformal_brain as cb
from conformal_brain._runtime.extras import skip_address_grammar

skip_address_grammar()
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--examples", type=int, default=1, metavar="N", help="N times the examples of each property test")


def pytest_collection_modifyitems(config, items):
    if (factor := config.getoption("examples")) > 1:
        for test in {item.function for item in items if is_hypothesis_test(getattr(item, "function", None))}:
            own = test._hypothesis_internal_use_settings  # a profile would not reach a test with its own max_examples
            test._hypothesis_internal_use_settings = settings(own, max_examples=factor * own.max_examples)


@pytest.fixture(scope="session")
def bumpy():
    return cb.datasets.bumpy_sphere(3)


@pytest.fixture(scope="session")
def cortex():
    return cb.datasets.cortex("10021")


@pytest.fixture(scope="session")
def prepared(cortex):
    return cb.hemisphere(cortex)


@pytest.fixture(scope="session")
def disguise():
    """Gives a mesh turned, scaled, moved and renumbered, with the old id of each vertex and the rotation."""

    def apply(mesh, seed, scale=1.0):
        rng = np.random.default_rng(seed)
        turn, order = Rotation.random(rng=rng).as_matrix(), rng.permutation(len(mesh.vertices))
        points = scale * (mesh.vertices[order] @ turn.T + rng.normal(0, 50, 3))
        return cb.Mesh(points, rng.permutation(np.argsort(order)[mesh.faces])), order, turn

    return apply
