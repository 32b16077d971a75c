import os

# The tests run in two processes, and BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from scipy.spatial.transform import Rotation

import conformal_brain as cb

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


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
