import numpy as np
import pyshtools
import pytest
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator

import gplspec
from gplspec import Body, DensityAnomaly, InterfaceShape, InverseProblem, Layer, LayerDensity, Shape
from tests.helpers import bent_mesh, directions, lumpy, points_between, uniform, worst

BODY = Body([Layer(lumpy(450.0, 1, 3), 3000.0), Layer(lumpy(1000.0, 2, 3), 2000.0)])
PARAMETERS = [
    LayerDensity(0, 200.0),
    DensityAnomaly(1, 50.0, 1200.0),
    InterfaceShape(0, 2, 20.0),
    InterfaceShape(1, 1, 5.0),
]


def every_kind_of_data(rng):
    field, far = gplspec.solve(BODY, 24), points_between(rng, 4, 1500, 3000)
    near = 1140 * directions(rng, 3)
    return [
        gplspec.StokesData(field.stokes(3, 1100.0), sigma=1e-3),
        gplspec.MassData(1.01 * BODY.mass, 0.01 * BODY.mass),
        gplspec.CenterOfMassData((0, 0, 0), 5.0),
        gplspec.InertiaData(np.diag(BODY.inertia_tensor), 0.01 * BODY.inertia_tensor[0, 0]),
        gplspec.PotentialData(far, field.potential(far), 1e-3),
        gplspec.AccelerationData(far, field.acceleration(far), 1e-6),
        gplspec.AccelerationData(near, np.full(3, 4e-4), 1e-5, direction=-near),
    ]


@pytest.mark.parametrize("closed_form", [True, False])
def test_jacobian_passes_the_dot_product_test(rng, closed_form):
    problem = InverseProblem(
        BODY, PARAMETERS, every_kind_of_data(rng), closed_form=closed_form, lmax=24
    )
    jacobian = problem.jacobian(0.3 * rng.normal(size=problem.start.shape))
    u, v = (rng.normal(size=size) for size in jacobian.shape)
    assert isinstance(jacobian, LinearOperator)
    assert u @ (jacobian @ v) == pytest.approx((jacobian.T @ u) @ v, rel=1e-9)
    assert worst(jacobian.dense() @ v, jacobian @ v) < 1e-6


def test_closed_forms_match_the_adjoint(rng):
    data = every_kind_of_data(rng)
    closed, solved = (
        InverseProblem(BODY, PARAMETERS, data[4:6], closed_form=flag, lmax=32)
        for flag in (True, False)
    )
    assert (
        worst(closed.jacobian(closed.start).dense(), solved.jacobian(solved.start).dense()) < 1e-6
    )
    problem, field = InverseProblem(BODY, PARAMETERS[:1], data[:1]), gplspec.solve(BODY, 24)
    found = gplspec.kernels(field, gplspec.PotentialHarmonic(2, 1, 1200.0))
    expected = (
        -found.predict(problem.body_at([1.0])) * 1200**3 / 1100**2 / (gplspec.G * BODY.mass) / 1e-3
    )
    assert problem.jacobian(problem.start).dense()[4, 0] == pytest.approx(expected, rel=1e-7)


def test_gradient_passes_a_taylor_test(rng):
    problem = InverseProblem(BODY, PARAMETERS, every_kind_of_data(rng), lmax=32)
    x, direction = 0.3 * rng.normal(size=(2, len(problem.start)))
    misfit, gradient = problem.misfit_and_gradient(x)
    steps = np.array([0.04, 0.02, 0.01, 0.005])
    remainders = [
        problem.misfit_and_gradient(x + h * direction)[0] - misfit - h * gradient @ direction
        for h in steps
    ]
    assert np.allclose(np.diff(np.log2(np.abs(remainders))), -2, atol=0.03)


def test_minimize_takes_the_misfit_and_agrees_with_solve():
    truth = BODY.with_densities([3300.0, 1900.0])
    data = [
        gplspec.MassData(truth.mass, 1e-4 * truth.mass),
        gplspec.StokesData(truth.stokes(3), lmin=1, sigma=1e-6),
    ]
    problem = InverseProblem(BODY, [LayerDensity(0, 500.0), LayerDensity(1, 500.0)], data)
    result = problem.solve()
    assert [layer.density for layer in result.body.layers] == pytest.approx([3300, 1900], rel=1e-3)
    assert worst(minimize(problem.misfit_and_gradient, problem.start, jac=True).x, result.x) < 1e-4
    assert np.trace(result.resolution) == pytest.approx(2, abs=1e-3)


def test_an_offset_core_is_recovered_from_other_numerics(rng):
    surface, core = (
        gplspec.synthetic_phobos(),
        Shape.ellipsoid(5500.0, 4800.0, 4200.0, center=(900.0, -500.0, 400.0)),
    )
    truth = gplspec.solve(
        Body([Layer(core, 2800.0), Layer(surface, 1800.0)]),
        100,
        order=6,
        elements=12,
        ball_radius=18e3,
    )
    orbit = 18e3 * directions(rng, 100)
    data = [gplspec.AccelerationData(orbit, truth.acceleration(orbit), 1e-8)]
    start = Body([Layer(Shape.sphere(4000.0), 2800.0), Layer(surface, 1800.0)])
    result = InverseProblem(start, [InterfaceShape(0, 6, 1000.0, decay=2)], data, lmax=64).solve()
    points = core._surface_quadrature(20)[0]
    radii = np.linalg.norm(points, axis=1)
    found = result.body.layers[0].shape._radii(points / radii[:, None])
    assert np.abs(found - radii).max() < 0.01 * core.equivalent_radius
    assert result.chi_squared[-1] < orbit.size < 1e-3 * result.chi_squared[0]


def test_the_search_never_keeps_crossing_interfaces():
    """The mass asks for a core larger than the body."""
    problem = InverseProblem(
        BODY, [InterfaceShape(0, 0, 500.0)], [gplspec.MassData(2 * BODY.mass, 0.1 * BODY.mass)]
    )
    assert problem.misfit_and_gradient([2.0])[0] == np.inf
    with pytest.warns(gplspec.ResolutionWarning, match="edge of the possible"):
        core = problem.solve().body.layers[0].shape
    assert core.mean_radius > 800
    assert BODY.surface.contains(core._surface_quadrature(16)[0]).all()


def test_stated_uncertainties_cover_the_truth(rng):
    """Draw bodies from the prior and noise from sigma, and count the truths within 1σ and 2σ."""
    body, parameters = (
        uniform(Shape.ellipsoid(1200.0, 1000.0, 900.0)),
        [DensityAnomaly(0, 100.0, 1100.0)],
    )
    template, probes, scores = body.stokes(3, 1200.0), points_between(rng, 6, 300, 850), []
    for _ in range(40):
        problem = InverseProblem(body, parameters, [gplspec.StokesData(template, sigma=2e-4)])
        truth = problem.body_at(rng.normal(size=problem.start.shape))
        noisy = (
            truth.stokes(3, 1200.0).coeffs * truth.mass / body.mass
            + np.tril(rng.normal(size=(2, 4, 4))) * 2e-4
        )
        measured = pyshtools.SHGravCoeffs.from_array(noisy, template.gm, 1200.0, set_degree0=False)
        result = InverseProblem(
            body, parameters, [gplspec.StokesData(measured, sigma=2e-4)]
        ).solve()
        scores.append(
            (result.body.density(probes) - truth.density(probes))
            / result.density_uncertainty(probes)
        )
    assert 0.58 < np.mean(np.abs(scores) < 1) < 0.78
    assert 0.90 < np.mean(np.abs(scores) < 2) <= 1
    assert (
        result.density_uncertainty(probes) < 0.5 * result.density_uncertainty(probes, prior=True)
    ).all()
    assert np.allclose(result.density_uncertainty(probes, prior=True), 100, rtol=0.1)


def test_a_mesh_can_be_inverted_for_shape():
    body = uniform(Shape.from_mesh(*bent_mesh()))
    problem = InverseProblem(
        body, [InterfaceShape(-1, 1, 5.0)], [gplspec.MassData(1.02 * body.mass, 1e-5 * body.mass)]
    )
    assert problem.solve().body.mass == pytest.approx(1.02 * body.mass, rel=1e-5)


def test_coefficients_without_uncertainty_are_refused():
    with pytest.raises(
        gplspec.InputError, match="Degree 0 has coefficients without an uncertainty"
    ):
        gplspec.StokesData(BODY.stokes(2))


def test_a_solver_error_above_sigma_is_reported():
    points = BODY.surface._surface_quadrature(2)[0]
    data = [gplspec.AccelerationData(points, gplspec.solve(BODY, 40).acceleration(points), 1e-12)]
    with pytest.warns(gplspec.ResolutionWarning, match="times their sigma"):
        InverseProblem(BODY, [LayerDensity(0, 100.0)], data, lmax=10).solve()


def test_a_void_grows_rather_than_turning_negative():
    body = Body([Layer(Shape.sphere(400.0), 0.0), Layer(Shape.sphere(1000.0), 2000.0)])
    data = [gplspec.MassData(0.98 * body.mass, 1e-4 * body.mass)]
    with pytest.warns(gplspec.ResolutionWarning, match="edge of the possible"):
        result = InverseProblem(
            body, [LayerDensity(0, 1000.0), InterfaceShape(0, 0, 50.0)], data
        ).solve()
    assert result.body.mass == pytest.approx(0.98 * body.mass, rel=1e-4)
    with pytest.warns(gplspec.ResolutionWarning, match="edge of the possible"):
        assert InverseProblem(body, [LayerDensity(0, 1000.0)], data).solve().x == pytest.approx([0])


def test_the_jacobian_of_a_coarse_mesh_is_exact(rng):
    body = uniform(Shape.from_mesh(*bent_mesh(4)))
    data = [gplspec.MassData(body.mass, 1e9), gplspec.CenterOfMassData((0, 0, 0), 1.0)]
    problem = InverseProblem(body, [InterfaceShape(-1, 2, 0.01)], data)
    x = rng.normal(size=problem.start.shape)
    assert (
        worst(
            problem.jacobian(problem.start) @ x,
            (problem.predict(x) - problem.predict(-x)) / (2 * problem.sigma),
        )
        < 1e-6
    )
