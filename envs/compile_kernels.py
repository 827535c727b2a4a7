"""Compile the spectral solver into its cache, so that a first study's jobs need not each do so."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import gplspec
from gplspec import Body, Layer, Shape


def solve_and_evaluate(from_a_guess: bool) -> None:
    """A guess calls for the kernels in another order, so two processes share out the work."""
    guess = gplspec.solve(Body([Layer(Shape.sphere(1.0), 1.0)]), 8) if from_a_guess else None
    body = Body([Layer(Shape.ellipsoid(1.0, 1.0, 0.99), 1.0)])
    field = gplspec.solve(body, 8, initial=guess, threads=1)
    for count in (1, 100):
        field.acceleration(np.linspace(0.1, 3, 3 * count).reshape(count, 3))


if __name__ == "__main__":
    print("Compiling for this machine.", flush=True)
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(solve_and_evaluate, (False, True)))
