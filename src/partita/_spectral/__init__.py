"""Largest-eigenvalue problems and semidefinite programs, with certified bounds."""

from partita._spectral.affine import minimize_affine_max_eigenvalue
from partita._spectral.max_eigenvalue import minimize_max_eigenvalue
from partita._spectral.run import DEFAULT_TOLERANCE
from partita._spectral.sdp import solve_sdp, trace_of
from partita._spectral.sdpa import SemidefiniteProgram, read_sdpa

__all__ = [
    "DEFAULT_TOLERANCE",
    "SemidefiniteProgram",
    "minimize_affine_max_eigenvalue",
    "minimize_max_eigenvalue",
    "read_sdpa",
    "solve_sdp",
    "trace_of",
]
