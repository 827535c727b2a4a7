"""The error estimates against true errors, the warnings, and `accuracy`."""

import warnings

import numpy as np
import pytest
from scipy.special import eval_legendre

import gplspec
from gplspec import Body, G, Layer, ResolutionWarning, Shape
from gplspec.exact.boundary_integral import surface_potential
from gplspec.exact.closed_forms import ellipsoid_field, sphere_field
from gplspec.model.body import structure_of
from gplspec.shapes.shape import geometry_of
from gplspec.spectral.coordinates import length
from tests.helpers import (
    bent_mesh,
    binary,
    box,
    directions,
    just_outside_faces,
    lumpy,
    polyhedral_field,
    rms_relative,
    torus,
    uniform,
    worst,
)

SPHERE = Shape.sphere(1000.0)
ROUND_OFF = 1e-12


def belt(axis, low, high):
    """A sphere that is denser where the cosine from an axis lies between two values."""
    axis = np.array(axis) / np.linalg.norm(axis)

    def density(x):
        cosine = x @ axis / np.maximum(length(x), 1e-300)
        return np.where((cosine > low) & (cosine <= high), 3000.0, 2000.0)

    def case(rng):
        n, l = directions(rng, 300), np.arange(1, 1500)
        integrals = [eval_legendre(l + 1, c) - eval_legendre(l - 1, c) for c in (low, high)]
        shares = np.append(2000 + 500 * (high - low), 500 * (integrals[1] - integrals[0]))
        l = np.arange(1500)
        series = np.polynomial.legendre.legval(n @ axis, shares / ((2 * l + 1) * (l + 3)))
        return uniform(SPHERE, density), 1000 * n, -4 * np.pi * G * 1e6 * series, None

    return case


def ellipsoids(*layers):
    """Nested uniform ellipsoids, each given as semi-axes, centre and density."""

    def case(rng):
        rays, axes = directions(rng, 900), np.array(layers[-1][0])
        areas = length(rays / axes)
        points = (rays * axes)[rng.uniform(0, areas.max(), 900) < areas][:300]
        jumps = -np.diff([density for *_, density in layers], append=0)
        fields = [
            ellipsoid_field(points - center, axes, jump)
            for (axes, center, _), jump in zip(layers, jumps, strict=True)
        ]
        body = Body(
            Layer(Shape.ellipsoid(*axes, center), density) for axes, center, density in layers
        )
        return body, points, *(sum(each) for each in zip(*fields, strict=True))

    return case


def rough(degree, size, core=0.0):
    def case(rng):
        shape = lumpy(1000.0, degree, degree, size)
        points, exact = surface_potential(shape, 2000.0, directions(rng, 14), rings=40 + 3 * degree)
        if not core:
            return uniform(shape), points, exact, None
        body = Body([Layer(Shape.sphere(core), 3000.0), Layer(shape, 2000.0)])
        return body, points, exact + sphere_field(points, core, 1000.0)[0], None

    return case


def mesh(arrays, density=2000.0):
    def case(rng):
        shape = Shape.from_mesh(*arrays)
        on, normals = geometry_of(shape).scattered_points(151)
        by_face = just_outside_faces(shape, rng.integers(len(shape.faces), size=151))
        points = np.vstack([on + 1e-3 * normals, by_face])
        return uniform(shape, density), points, *polyhedral_field(shape, 2000.0, points)

    return case


def hidden_core(radius, center, host=None):
    """A spherical core that only the density function knows of."""

    def case(rng):
        shape = SPHERE if host is None else Shape.from_mesh(*host)
        on, normals = geometry_of(shape).scattered_points(151)
        points = on + 1e-3 * normals
        around = (
            sphere_field(points, 1000.0, 2000.0)
            if host is None
            else polyhedral_field(shape, 2000.0, points)
        )
        body = uniform(shape, lambda x: np.where(length(x - center) < radius, 5000.0, 2000.0))
        return body, points, *map(np.add, around, sphere_field(points, radius, 3000.0, center))

    return case


def blob(width, center, host=None):
    """A Gaussian blob, which lies so deep that it acts as a point."""

    def case(rng):
        _, points, *around = (ellipsoids(((1000,) * 3, O, 2000)) if host is None else mesh(host))(
            rng
        )
        shape = SPHERE if host is None else Shape.from_mesh(*host)
        body = uniform(shape, lambda x: 2000 + 9000 * np.exp(-((length(x - center) / width) ** 2)))
        point = sphere_field(points, width, 9000 * 0.75 * np.pi**0.5, center)
        return body, points, *map(np.add, around, point)

    return case


def sectoral(degree):
    """A smooth density that has no detail but at one high degree."""

    def case(rng):
        points = 1000 * directions(rng, 300)

        def pattern(x):
            return 1000 * np.real(((x[..., 0] + 1j * x[..., 1]) / 1000) ** degree)

        own = -4 * np.pi * G * 1e6 * pattern(points) / ((2 * degree + 1) * (2 * degree + 3))
        body = uniform(SPHERE, lambda x: 2000 + pattern(x))
        return body, points, sphere_field(points, 1000.0, 2000.0)[0] + own, None

    return case


def thin_shell(rng):
    points, mass = 1000 * directions(rng, 9), 4 / 3 * np.pi * 8000 * (438**3 - 436**3)
    body = uniform(SPHERE, lambda x: np.where(np.abs(length(x) - 437) < 1, 10_000.0, 2000.0))
    return body, points, sphere_field(points, 1000.0, 2000.0)[0] - G * mass / 1000, None


O = (0, 0, 0)
RAYS = {"method": "nonconforming"}
CASES = {
    "hemispheres": (belt((1, 0, 0), 0, 1), 64, {}),
    "hemispheres, coarse": (belt((1, 0, 0), 0, 1), 20, {}),
    "tilted hemispheres": (belt((1, 2, 3), 0, 1), 32, {}),
    "polar cone": (belt((0, 0, 1), 0.8, 1), 32, {}),
    "sideways cone": (belt((0, 1, 0), 0.9, 1), 24, {}),
    "belt": (belt((0, 0, 1), -0.3, 0.3), 48, {}),
    "northern belt": (belt((0, 0, 1), 0.2, 0.55), 16, {}),
    "hidden core": (hidden_core(620.0, O), 4, {}),
    "hidden offset core": (hidden_core(300.0, (350, 0, 200)), 24, {}),
    "hidden core in a box": (hidden_core(250.0, (300, 0, 0), box()), 24, {}),
    "density just above lmax": (sectoral(18), 16, {}),
    "density far above lmax": (sectoral(45), 16, {}),
    "thin shell": (thin_shell, 16, {}),
    "core off the centre": (
        ellipsoids(((300,) * 3, (400, 0, 0), 8000), ((1000,) * 3, O, 2000)),
        16,
        RAYS,
    ),
    "narrow blob": (blob(60.0, (500, 200, 100)), 12, {}),
    "blob in a box": (blob(80.0, (400, 0, 0), box()), 24, {}),
    "gentle ellipsoid": (ellipsoids(((1100, 1000, 900), O, 2000)), 8, {}),
    "ellipsoid": (ellipsoids(((1300, 1000, 700), O, 2000)), 24, {}),
    "ellipsoid, finely": (ellipsoids(((1300, 1000, 700), O, 2000)), 48, {}),
    "ellipsoid, cut short": (ellipsoids(((1300, 1000, 700), O, 2000)), 6, {"method": "conforming"}),
    "ellipsoid, few nodes": (
        ellipsoids(((1300, 1000, 700), O, 2000)),
        32,
        {"order": 3, "elements": 1},
    ),
    "ellipsoid by rays": (ellipsoids(((1300, 1000, 700), O, 2000)), 24, RAYS),
    "needle": (ellipsoids(((3000, 400, 300), O, 2000)), 32, {}),
    "upright needle": (ellipsoids(((300, 300, 2400), O, 2000)), 48, {}),
    "disc": (ellipsoids(((1500, 1400, 200), O, 2000)), 32, {}),
    "thin crust": (ellipsoids(((1095, 996, 897), O, 3300), ((1100, 1000, 900), O, 900)), 12, {}),
    "very thin crust": (
        ellipsoids(((1199.9, 999.9, 899.9), O, 3300), ((1200, 1000, 900), O, 1)),
        20,
        {},
    ),
    "pinched crust": (
        ellipsoids(((950, 950, 950), (49, 0, 0), 3300), ((1000,) * 3, O, 900)),
        16,
        {},
    ),
    "offset core": (
        ellipsoids(((500, 400, 300), (200, 0, 99), 7000), ((1100, 1000, 900), O, 2000)),
        20,
        {},
    ),
    "planet, at its degree": (rough(24, 1e-3, core=950.0), 24, {}),
    "planet, at twice that": (rough(16, 1e-3, core=950.0), 32, {}),
    "planet, below its degree": (rough(24, 2e-3), 14, {}),
    "rough moon": (rough(10, 0.02), 20, {}),
    "rough moon, finely": (rough(6, 0.03), 36, {}),
    "bent mesh": (mesh(bent_mesh(30)), 16, {}),
    "bent mesh, loosely": (mesh(bent_mesh(30)), 16, {"accuracy": 1e-5}),
    "torus by rays": (mesh(torus()), 32, RAYS),
    "box by rays": (mesh(box()), 32, RAYS),
    "binary by rays": (mesh(binary()), 48, RAYS),
}


@pytest.mark.filterwarnings("ignore::gplspec.errors.ResolutionWarning")
@pytest.mark.parametrize("name", CASES)
def test_the_estimates_hold(rng, name):
    case, lmax, settings = CASES[name]
    body, points, potential, acceleration = case(rng)
    field = gplspec.solve(body, lmax, **settings)
    pairs = [(rms_relative(field.potential(points), potential), field.truncation_error)]
    if acceleration is not None:
        pairs.append(
            (rms_relative(field.acceleration(points), acceleration), field.acceleration_error)
        )
    for error, estimate in pairs:
        assert error <= 3 * estimate or error < ROUND_OFF
        assert estimate <= 10 * error or error < ROUND_OFF


def only_warning(call, match):
    """Return what the call returns, if it warns just once, and at our own line."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    assert [(each.category, each.filename) for each in caught] == [(ResolutionWarning, __file__)]
    assert match in str(caught[0].message)
    return result


def test_a_sideways_jump_gives_one_warning_for_each_result(rng, tmp_path):
    body = belt((0, 0, 1), 0.8, 1)(rng)[0]
    field = only_warning(lambda: gplspec.solve(body, 16), "as an inclusion, or raise lmax from 16")
    only_warning(
        lambda: gplspec.Solver(body, 16).solve_many([[body.layers[0].density], [1.0]]),
        "under-resolved",
    )
    only_warning(lambda: field.stokes(4), "so are the Stokes coefficients")
    only_warning(lambda: gplspec.save(field, tmp_path / "field.nc"), "from side to side")
    mass = only_warning(lambda: body.mass, "The mass is good only to about")
    assert (
        abs(mass / (2100 * SPHERE.volume) - 1) < 3 * structure_of(body).sampling_error.size < 0.02
    )


def test_the_mend_for_a_sideways_jump_works(rng):
    _, points, exact, _ = belt((1, 0, 0), 0, 1)(rng)
    body = Body([Layer(SPHERE, 2000.0)], [Layer(SPHERE.cut(O, (1, 0, 0)), 3000.0)])
    assert rms_relative(gplspec.solve(body, 0).potential(points), exact) < 1e-7
    assert body.mass == pytest.approx(2500 * SPHERE.volume, rel=1e-12)


def test_the_acceleration_alone_can_warn():
    """On the edge of an element the potential is far better than its slope."""
    body = uniform(SPHERE, lambda x: 1e4 * (length(x) / 1000) ** 20)
    field = only_warning(
        lambda: gplspec.solve(body, 8, order=2, elements=8), "raise order or elements"
    )
    gm = 4 * np.pi * G * 1e4 * 1e9 / 23
    assert field.potential([1000.0, 0, 0]) == pytest.approx(-gm / 1e3, rel=1e-5)
    assert field.acceleration([1000.0, 0, 0])[0] != pytest.approx(-gm / 1e6, rel=0.03)


def test_a_density_above_lmax_warns(rng):
    only_warning(lambda: gplspec.solve(sectoral(18)(rng)[0], 16), "Raise lmax from 16")


def test_a_small_inclusion_in_the_ray_load_warns():
    body = Body([Layer(SPHERE, 1000.0)], [Layer(Shape.ellipsoid(60, 60, 1, (0, 0, 900)), 4e4)])
    only_warning(lambda: gplspec.solve(body, 64, **RAYS), "under-resolved")


def test_an_error_deep_inside_warns_though_the_surface_is_right():
    shape = Shape.from_mesh(*box((6000.0, 6000.0, 6000.0)))
    body = Body([Layer(Shape.ellipsoid(1500.0, 300.0, 300.0), 9000.0), Layer(shape, 100.0)])
    only_warning(lambda: gplspec.solve(body, 10), "Raise lmax from 10")


def test_a_function_that_cannot_be_stored_well_warns(tmp_path):
    field = gplspec.solve(uniform(SPHERE, lambda x: 2000 + 20 * np.sin(x[..., 0] / 30)), 24)
    only_warning(lambda: gplspec.save(field, tmp_path / "field.nc"), "is stored only to")


def test_a_mapping_that_is_not_smooth_warns():
    only_warning(
        lambda: uniform(SPHERE).mapped(lambda x: x * (1 + np.abs(x[..., 2:]) / 1e4)), "not smooth"
    )


def test_a_first_order_field_says_so_and_estimates_the_rest(rng):
    body, points, potential, acceleration = ellipsoids(((1200, 1000, 850), O, 2000))(rng)
    field = gplspec.perturb(gplspec.solve(uniform(SPHERE), 32), body)
    assert "first order" in repr(field)
    assert 1 < field.truncation_error / rms_relative(field.potential(points), potential) < 2
    assert 1 < field.acceleration_error / rms_relative(field.acceleration(points), acceleration) < 3


def test_so_does_one_that_is_perturbed_by_a_displacement(rng):
    stretch = np.array([0.1, 0.0, -0.05])
    field = gplspec.perturb(gplspec.solve(uniform(SPHERE), 24), displacement=lambda x: x * stretch)
    points = 1000 * directions(rng, 100) * (1 + stretch)
    exact = ellipsoid_field(points, 1000 * (1 + stretch), 2000 / np.prod(1 + stretch))[0]
    assert "first order" in repr(field)
    assert 1 / 3 < field.truncation_error / rms_relative(field.potential(points), exact) < 3


@pytest.mark.parametrize(
    ("name", "accuracy"),
    [
        ("ellipsoid", 1e-12),
        ("thin crust", 1e-9),
        ("offset core", 1e-10),
        ("narrow blob", 1e-7),
        ("blob in a box", 1e-5),
        ("needle", 3e-4),
        ("density far above lmax", 1e-8),
        ("core off the centre", 1e-11),
        ("bent mesh", 1e-3),
    ],
)
def test_an_accuracy_is_reached(rng, name, accuracy):
    body, points, exact, _ = CASES[name][0](rng)
    field = gplspec.solve(body, accuracy=accuracy)
    assert rms_relative(field.potential(points), exact) <= accuracy
    assert field.truncation_error <= accuracy


@pytest.mark.slow
def test_what_forbids_an_accuracy_is_named(rng, monkeypatch):
    body = CASES["ellipsoid"][0](rng)[0]
    only_warning(lambda: gplspec.solve(body, 12, accuracy=1e-9), "Or leave lmax out")
    only_warning(lambda: gplspec.solve(uniform(lumpy(1000.0, 1, 2)), accuracy=1e-18), "Round-off")
    only_warning(
        lambda: gplspec.solve(uniform(Shape.from_mesh(*box())), accuracy=1e-15), "Round-off"
    )
    only_warning(
        lambda: gplspec.solve(CASES["hidden core"][0](rng)[0], accuracy=1e-8), "start a new layer"
    )
    only_warning(
        lambda: gplspec.solve(CASES["polar cone"][0](rng)[0], accuracy=1e-9), "memory allows about"
    )
    monkeypatch.setattr("gplspec.solver.accuracy.available_memory", lambda: 1.5e7)
    field = only_warning(lambda: gplspec.solve(body, accuracy=1e-12), "Memory allows no lmax above")
    assert 1e-12 < field.truncation_error < 1e-4
    with pytest.raises(gplspec.InputError, match="accuracy must be below 1"):
        gplspec.solve(body, accuracy=8)


@pytest.mark.parametrize("polar", [999.0, 600.0])
def test_a_rough_first_solve_is_never_the_answer(polar):
    """The first degree is enough for the rounder body, and far too low for the other."""
    shape = Shape.ellipsoid(1000.0, 1000.0, polar)
    field = gplspec.solve(uniform(shape, 2000.0), accuracy=1e-9)
    points = geometry_of(shape).check_points(50)
    assert field.residual <= 1e-7
    assert (
        worst(field.potential(points), ellipsoid_field(points, shape.semi_axes, 2000.0)[0]) < 2e-9
    )


def test_a_guess_that_is_nearly_right_is_still_brought_to_the_accuracy():
    shape, density = Shape.ellipsoid(1000.0, 850.0, 700.0), 2000 * (1 + 5e-6)
    guess, points = (
        gplspec.solve(uniform(shape, 2000.0), accuracy=1e-7),
        geometry_of(shape).check_points(50),
    )
    field = gplspec.solve(uniform(shape, density), accuracy=1e-7, initial=guess)
    exact = ellipsoid_field(points, shape.semi_axes, density)[0]
    assert rms_relative(field.potential(points), exact) <= 1e-7


@pytest.mark.parametrize(("offset", "accuracy"), [(50.0, 1e-8), (0.03, 1e-11)])
def test_a_dense_core_is_iterated_further_than_most_bodies(rng, offset, accuracy):
    center, points = (offset, 0.0, 0.0), 1000 * directions(rng, 50)
    body = Body([Layer(Shape.sphere(100.0, center), 1e6), Layer(SPHERE, 1.0)])
    exact = sphere_field(points, 100.0, 1e6 - 1, center)[0] + sphere_field(points, 1000.0, 1.0)[0]
    assert rms_relative(gplspec.solve(body, accuracy=accuracy).potential(points), exact) <= accuracy


def test_a_smooth_core_does_not_hide_the_tail_of_a_rough_surface(rng):
    surface, center = gplspec.synthetic_phobos(), (500.0, 0.0, 0.0)
    body = Body([Layer(Shape.sphere(4000.0, center), 2500.0), Layer(surface, 1800.0)])
    points, exact = surface_potential(surface, 1800.0, directions(rng, 30), 160)
    exact += sphere_field(points, 4000.0, 700.0, center)[0]
    assert rms_relative(gplspec.solve(body, accuracy=1e-7).potential(points), exact) <= 1e-7


def test_an_order_that_is_too_low_is_named_before_lmax_runs_away():
    shape = Shape.ellipsoid(1000.0, 850.0, 700.0)
    body = Body([Layer(shape.scaled(0.5), 3000.0), Layer(shape, 2000.0)])
    with pytest.warns(ResolutionWarning, match="raise order"):
        assert gplspec.solve(body, accuracy=1e-7, order=2).lmax < 40
