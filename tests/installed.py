"""Check an installed partita with nothing but its own dependencies: `python installed.py`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import partita as pt

pt.show_config()

targets = np.random.default_rng(0).normal(size=(5000, 3))
result = pt.minimize_batch(
    lambda X, target: (((X - target) ** 2).sum(axis=1), 2 * (X - target)),
    np.ones(3),
    data=(targets,),
    jac=True,
    bounds=(0, None),
)
assert result.success.all()
np.testing.assert_allclose(result.x, np.maximum(targets, 0), atol=1e-5)

# The largest eigenvalue of [[1, 2], [2, 1]], as a semidefinite program.
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "small.dat-s"
    path.write_text("1\n1\n2\n1\n0 1 1 1 1\n0 1 1 2 2\n0 1 2 2 1\n1 1 1 1 1\n1 1 2 2 1\n")
    np.testing.assert_allclose(pt.solve_sdp(pt.read_sdpa(path)).fun, 3, atol=1e-5)
    subprocess.run([sys.executable, "-m", "partita", "solve", path], check=True)
