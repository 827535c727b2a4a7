"""The compiled stages of the operator. Each function does one thread's share of a stage.

A vector is `x[coefficient, real or imaginary, node]`. The three components of the gradient are
∂ζ/∂r, sin θ ∂ζ/∂θ and ∂ζ/∂φ; all are series in the same Legendre functions, up to lmax + 1.
Between the stages they are held as `fourier[m, parity, component, real or imaginary, lane]`,
where the parity is about the equator and a lane is one quadrature radius on one pair of rings.
"""

from __future__ import annotations

import numpy as np

from gplspec.spectral.fourier import LANES, fourier_transform, get, put, times_i
from gplspec.spectral.legendre import coupling
from gplspec.spectral.threads import compiled, compiled_bare


@compiled
def legendre_stage(
    share: int,
    shares: int,
    back: bool,
    x: np.ndarray,
    radial: np.ndarray,
    tables: np.ndarray,
    fourier: np.ndarray,
) -> None:
    """Take `x` to the Fourier series of its gradient, or with `back` apply the transpose.

    `radial` gives the derivative and then the value at each quadrature radius.
    """
    lmax, (nodes, columns), pairs = len(fourier) - 1, radial.shape, tables.shape[1]
    sampled = np.empty((lmax + 1, 2, 2, columns // 2), x.dtype)
    gradient = np.empty((2, lmax // 2 + 2, 3, 2, columns // 2), x.dtype)
    for m in range(share, lmax + 1, shares):
        count, first = lmax + 1 - m, m * (2 * lmax + 3 - m) // 2
        block = x[first : first + count].reshape(2 * count, nodes)
        samples = sampled[:count].reshape(2 * count, columns)
        if not back:
            np.dot(block, radial, samples)
            _differentiate(sampled[:count], m, gradient)
        row = first + m
        for parity in range(2):
            rows = (count + 2 - parity) // 2
            series = gradient[parity, :rows].reshape(rows, 3 * columns)
            rings = fourier[m, parity].reshape(3 * columns, pairs)
            if back:
                np.dot(tables[row : row + rows], rings.T, series)
            else:
                np.dot(series.T, tables[row : row + rows], rings)
            row += rows
        if back:
            _differentiate_transpose(gradient, m, sampled[:count])
            np.dot(samples, radial.T, block)


@compiled_bare
def _differentiate(sampled: np.ndarray, m: int, gradient: np.ndarray) -> None:
    """Use sin θ ∂P(l)/∂θ = l ε(l + 1) P(l + 1) − (l + 1) ε(l) P(l − 1)."""
    count, real = len(sampled), sampled.dtype.type
    for k in range(count + 1):
        l, kept = m + k, real(k < count)
        rise = real((l - 1) * coupling(l, m))
        fall = real((l + 2) * coupling(l + 1, m) if k + 1 < count else 0.0)
        below, here = sampled[max(k - 1, 0)], sampled[min(k, count - 1)]
        above, out = sampled[min(k + 1, count - 1)], gradient[k % 2, k // 2]
        for part in range(2):
            turn = kept * real(m if part else -m)
            _combine(out[0, part], kept, here[part, 0], real(0), here[part, 0])
            _combine(out[1, part], rise, below[part, 1], -fall, above[part, 1])
            _combine(out[2, part], turn, here[1 - part, 1], real(0), here[1 - part, 1])


@compiled_bare
def _differentiate_transpose(gradient: np.ndarray, m: int, sampled: np.ndarray) -> None:
    real = sampled.dtype.type
    for k in range(len(sampled)):
        l, lower = m + k, max(k - 1, 0)
        rise, fall = real(l * coupling(l + 1, m)), real((l + 1) * coupling(l, m))
        below, here = gradient[lower % 2, lower // 2], gradient[k % 2, k // 2]
        above = gradient[(k + 1) % 2, (k + 1) // 2]
        for part in range(2):
            slope, value = sampled[k, part, 0], sampled[k, part, 1]
            _combine(slope, rise, above[1, part], -fall, below[1, part])
            _combine(value, real(1), slope, real(-m if part else m), here[2, 1 - part])
            _combine(slope, real(1), here[0, part], real(0), here[0, part])


@compiled_bare
def _combine(out: np.ndarray, a: float, x: np.ndarray, b: float, y: np.ndarray) -> None:
    for index in range(len(out)):
        out[index] = a * x[index] + b * y[index]


@compiled_bare
def ring_stage(
    share: int,
    shares: int,
    fourier: np.ndarray,
    factors: np.ndarray,
    plan: tuple,
    scratch: np.ndarray,
) -> None:
    """Replace the gradient by the flux a∇ζ, one block of lanes at a time while it is in cache.

    The northern ring of a pair is the real part of a complex signal, and the southern ring the
    imaginary part.
    """
    natural, scrambled, twice_scrambled, radices, roots = plan
    rings, size = scratch[share], len(natural)
    for block in range(len(factors) * share // shares, len(factors) * (share + 1) // shares):
        start = block * LANES
        if start + LANES > fourier.shape[-1]:
            rings[:] = 0
        for component in range(3):
            rows = rings[component]
            rows[len(fourier) : size + 1 - len(fourier)] = 0
            for m in range(len(fourier)):
                even, odd = fourier[m, 0, component], fourier[m, 1, component]
                _pack(even, odd, start, rows[m], rows[-m])
            fourier_transform(rows, natural, radices, roots)
        for k in range(size):
            row = scrambled[k]
            _flux(rings[0, row], rings[1, row], rings[2, row], factors[block, k])
        for component in range(3):
            rows = rings[component]
            # A second transform with the same sign leaves order m at −m.
            fourier_transform(rows, scrambled, radices, roots)
            for m in range(len(fourier)):
                even, odd = fourier[m, 0, component], fourier[m, 1, component]
                _unpack(rows[twice_scrambled[-m]], rows[twice_scrambled[m]], even, odd, start)


@compiled_bare
def _pack(even: np.ndarray, odd: np.ndarray, start: int, plus: np.ndarray, minus: np.ndarray) -> None:
    a, b, c, d = even[0, start:], even[1, start:], odd[0, start:], odd[1, start:]
    for lane in range(min(LANES, len(a))):
        north = complex(a[lane] + c[lane], b[lane] + d[lane])
        south = complex(a[lane] - c[lane], b[lane] - d[lane])
        put(plus, lane, north + times_i(south))
        put(minus, lane, north.conjugate() + times_i(south.conjugate()))


@compiled_bare
def _unpack(plus: np.ndarray, minus: np.ndarray, even: np.ndarray, odd: np.ndarray, start: int) -> None:
    a, b, c, d = even[0, start:], even[1, start:], odd[0, start:], odd[1, start:]
    for lane in range(min(LANES, len(a))):
        first, second = get(plus, lane), get(minus, lane).conjugate()
        north, south = first + second, times_i(second - first)
        a[lane], b[lane] = north.real + south.real, north.imag + south.imag
        c[lane], d[lane] = north.real - south.real, north.imag - south.imag


@compiled_bare
def _flux(radial: np.ndarray, south: np.ndarray, east: np.ndarray, factors: np.ndarray) -> None:
    """Differentiate the energy R² ζ_r² / R_r + R_r |∇₁ζ − ∇₁R ζ_r / R_r|² by the gradient."""
    along, across, tilt_south, tilt_east = factors[0], factors[1], factors[2], factors[3]
    for lane in range(2 * LANES):
        slope = radial[lane]
        first = across[lane] * (south[lane] - tilt_south[lane] * slope)
        second = across[lane] * (east[lane] - tilt_east[lane] * slope)
        radial[lane] = along[lane] * slope - tilt_south[lane] * first - tilt_east[lane] * second
        south[lane], east[lane] = first, second


@compiled
def fill_factors(
    share: int,
    shares: int,
    factors: np.ndarray,
    surfaces: np.ndarray,
    blends: np.ndarray,
    weights: np.ndarray,
    sines: np.ndarray,
) -> None:
    """Store the four factors of a that `_flux` reads, with the quadrature weights.

    `surfaces[k, longitude, hemisphere, :, pair]` is a knot of the mapping and its two slopes, and
    `blends[radius, k]` is that knot's weight in R and in R_r.
    """
    pairs = len(sines)
    for block in range(len(factors) * share // shares, len(factors) * (share + 1) // shares):
        lane, end = 0, min(LANES, weights.size - block * LANES)
        if end < LANES:
            factors[block] = 0
        while lane < end:
            point, pair = divmod(block * LANES + lane, pairs)
            count = min(end - lane, pairs - pair)
            _fill_run(
                factors[block], lane, surfaces, pair, blends[point], weights[point, pair:], sines[pair:], np.empty((4, count))
            )
            lane += count


@compiled_bare
def _fill_run(
    factors: np.ndarray,
    lane: int,
    surfaces: np.ndarray,
    pair: int,
    blend: np.ndarray,
    weights: np.ndarray,
    sines: np.ndarray,
    geometry: np.ndarray,
) -> None:
    radius, south, east, stretch = geometry[0], geometry[1], geometry[2], geometry[3]
    for longitude in range(len(factors)):
        for hemisphere in range(2):
            geometry[:] = 0
            for k in range(len(blend)):
                if blend[k, 0] != 0 or blend[k, 1] != 0:
                    knot = surfaces[k, longitude, hemisphere]
                    values, to_south, to_east = knot[0, pair:], knot[1, pair:], knot[2, pair:]
                    in_radius, in_stretch = blend[k, 0], blend[k, 1]
                    for j in range(len(radius)):
                        radius[j] += in_radius * values[j]
                        south[j] += in_radius * to_south[j]
                        east[j] += in_radius * to_east[j]
                        stretch[j] += in_stretch * values[j]
            out, at = factors[longitude], hemisphere * LANES + lane
            along, across, tilt_south, tilt_east = out[0, at:], out[1, at:], out[2, at:], out[3, at:]
            for j in range(len(radius)):
                along[j] = weights[j] * radius[j] ** 2 / stretch[j]
                across[j] = weights[j] * stretch[j] / sines[j] ** 2
                tilt_south[j] = sines[j] * south[j] / stretch[j]
                tilt_east[j] = sines[j] * east[j] / stretch[j]
