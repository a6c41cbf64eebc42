"""Write one problem's functions, and let JAX's vmap and grad turn them into a batch's.

Each problem is the distribution of greatest entropy on a die with a given mean.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import LinearConstraint

import partita as pt

jax.config.update("jax_enable_x64", True)

FACES = np.arange(1.0, 7.0)


def negative_entropy(x: jax.Array, mean: jax.Array) -> jax.Array:
    return x @ jnp.log(x)  # Safe, since it is only ever called with x > 0.


def excess_mean(x: jax.Array, mean: jax.Array) -> jax.Array:
    return x @ FACES - mean


def batched(function: Callable[..., Any], block: int = 512) -> Callable[..., Any]:
    """The number of rows varies from call to call. Padding it saves JAX compiling for each."""
    compiled = jax.jit(jax.vmap(function))

    def call(*arrays: Any) -> Any:
        rows = len(arrays[0])
        padded = np.arange(rows + -rows % block) % rows
        return np.asarray(compiled(*(array[padded] for array in arrays)))[:rows]

    return call


def main() -> None:
    means = np.linspace(1.5, 5.5, 500)
    result = pt.minimize_batch(
        batched(negative_entropy),
        np.full(6, 1 / 6),
        data=(means,),
        jac=batched(jax.grad(negative_entropy)),
        hess=batched(jax.hessian(negative_entropy)),
        bounds=(0, 1),
        constraints=[
            LinearConstraint(np.ones(6), 1, 1),
            pt.BlockConstraint(batched(excess_mean), 0, 0, jac=batched(jax.grad(excess_mean))),
        ],
    )
    print(result.message)
    # The exact answers are geometric sequences.
    np.testing.assert_allclose(np.diff(np.log(result.x), 2), 0, atol=1e-5)
    print("for a mean of 1.5:", result.x[0].round(4))


if __name__ == "__main__":
    main()
