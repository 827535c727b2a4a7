"""A fast Fourier transform of many signals at once, for use inside compiled kernels.

A row holds one sample of `LANES` complex signals: the real parts, then the imaginary ones. Every
butterfly then fills the processor's vector registers, with none of the copying that a library
call on such short signals spends most of its time on.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from gplspec.spectral.threads import compiled_bare, inlined

LANES = 64


def _radices(size: int) -> list[int]:
    radix = next((radix for radix in (4, 3, 2) if size % radix == 0), 0)
    return [radix, *_radices(size // radix)] if radix else []


@cache
def fourier_plan(size: int, dtype: type) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the radices, the roots of unity, and the scrambled order of the outputs."""
    radices = _radices(size)
    scrambled = np.arange(size).reshape(radices).T.ravel()
    roots = np.exp(2j * np.pi * np.arange(size) / size)
    return np.array(radices), roots.astype(np.result_type(dtype, np.complex64)), scrambled


@inlined
def get(row: np.ndarray, lane: int) -> complex:
    return complex(row[lane], row[lane + LANES])


@inlined
def put(row: np.ndarray, lane: int, value: complex) -> None:
    row[lane], row[lane + LANES] = value.real, value.imag


@inlined
def times_i(value: complex) -> complex:
    return complex(-value.imag, value.real)


@compiled_bare
def _butterfly2(a: np.ndarray, b: np.ndarray, root: complex) -> None:
    for lane in range(LANES):
        x, y = get(a, lane), get(b, lane)
        put(a, lane, x + y)
        put(b, lane, (x - y) * root)


@compiled_bare
def _butterfly3(a: np.ndarray, b: np.ndarray, c: np.ndarray, roots: tuple, third: complex) -> None:
    for lane in range(LANES):
        x, y, z = get(a, lane), get(b, lane), get(c, lane)
        total, gap = y + z, times_i(y - z)
        middle = x + complex(third.real * total.real, third.real * total.imag)
        side = complex(third.imag * gap.real, third.imag * gap.imag)
        put(a, lane, x + total)
        put(b, lane, (middle + side) * roots[0])
        put(c, lane, (middle - side) * roots[1])


@compiled_bare
def _butterfly4(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, roots: tuple) -> None:
    for lane in range(LANES):
        w, x, y, z = get(a, lane), get(b, lane), get(c, lane), get(d, lane)
        put(a, lane, (w + y) + (x + z))
        put(b, lane, ((w - y) + times_i(x - z)) * roots[0])
        put(c, lane, ((w + y) - (x + z)) * roots[1])
        put(d, lane, ((w - y) - times_i(x - z)) * roots[2])


@compiled_bare
def fourier_transform(
    rows: np.ndarray, place: np.ndarray, radices: np.ndarray, roots: np.ndarray
) -> None:
    """Replace z(m), held in `rows[place[m]]`, by Σ z(m) exp(2πi km/n).

    Output k is left where input `scrambled[k]` was; `fourier_plan` gives that order.
    """
    size = span = len(rows)
    for radix in radices:
        gap, stride = span // radix, size // span
        for block in range(stride):
            for step in range(gap):
                at, turn = block * span + step, step * stride
                a, b = rows[place[at]], rows[place[at + gap]]
                if radix == 2:
                    _butterfly2(a, b, roots[turn])
                    continue
                c = rows[place[at + 2 * gap]]
                if radix == 3:
                    _butterfly3(a, b, c, (roots[turn], roots[2 * turn]), roots[size // 3])
                else:
                    turns = roots[turn], roots[2 * turn], roots[3 * turn]
                    _butterfly4(a, b, c, rows[place[at + 3 * gap]], turns)
        span = gap
