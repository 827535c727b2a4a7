"""`plot` and `view` give the study's figures and its 3-D view, from Python."""

import html
import io
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from matplotlib import rcParams
from matplotlib.image import imread
from matplotlib.text import Text

import gplspec
from gplspec import Body, InputError, Layer, Shape
from gplspec.display import surfaces
from gplspec.io.stages.netcdf import read_stage
from gplspec.plots.figures import draw
from gplspec.plots.style import colors, shared_scales
from gplspec.typesetting import typeset, unit_symbols, written

FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = pytest.mark.xdist_group("display")


@pytest.fixture(scope="module")
def field():
    shape = Shape.ellipsoid(3000, 2000, 1500).translated((100, 0, 0))
    block = Layer(Shape.sphere(500.0, (1500, 300, 0)), 3000.0)
    return gplspec.solve(Body([Layer(shape, 2000.0)], [block]), accuracy=1e-7)


@pytest.fixture(scope="module")
def surface(field):
    tide = {"primary_gm": 4e13, "primary_position": (9e6, 0, 0)}
    return gplspec.surface_gravity(field, rotation_period=30_000, **tide)


def texts(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_plot_gives_the_pixels_that_a_study_saves(surface, tmp_path):
    before, stream = dict(rcParams), io.BytesIO()
    settings = {"kind": "surface_gravity", "title": "$1 & $2", "options": {}, "dpi": 40}
    draw([surface], tmp_path / "study.png", settings)
    gplspec.write_surface(surface, tmp_path / "surface.nc")
    figure = gplspec.plot(tmp_path / "surface.nc", title="$1 & $2")
    figure.savefig(stream, dpi=40)
    stream.seek(0)
    assert np.abs(imread(stream) - imread(tmp_path / "study.png")).mean() < 1e-3
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert dict(rcParams) == before


def test_one_map_alone_takes_its_own_colours(surface):
    (image,) = gplspec.plot(surface, "slope", vmax=5, cmap="magma").axes[0].images
    assert np.array_equal(image.get_array(), surface["slope"])
    assert (image.get_clim(), image.get_cmap().name) == ((0, 5), "magma")
    assert "Gravity (" in texts(gplspec.plot(surface, "view_3d", quantity="gravity"))


def test_a_surface_has_its_topography_about_its_mean_radius(field, surface):
    radius = field.body.surface.mean_radius
    assert f"above {radius / 1e3:.3g}" in texts(gplspec.plot(surface, "topography"))


@pytest.mark.parametrize(
    "file",
    [
        *(f"format_1/{name}" for name in "section kernels inversion sweep".split()),
        *(f"format_2/{name}" for name in "perturbation measured fit geoid relief".split()),
        "format_2/equilibrium",
    ],
)
def test_a_stage_file_has_a_figure(file):
    figure = gplspec.plot(FIXTURES / f"{file}.nc")
    assert texts(figure) == texts(gplspec.plot(read_stage(FIXTURES / f"{file}.nc")))
    assert figure.axes[0].has_data()


def test_a_field_and_its_kernels_are_cut_by_a_plane(field, tmp_path):
    gplspec.save(field, tmp_path / "field.nc")
    assert "3000 kg m⁻³" in texts(gplspec.plot(tmp_path / "field.nc"))
    assert "3000 kg m⁻³" in texts(gplspec.plot(read_stage(tmp_path / "field.nc")))
    assert "3000 kg m⁻³" not in texts(gplspec.plot(field, normal=(1, 0, 0), offset=-500))
    found = gplspec.kernels(field, gplspec.PotentialAt((9e3, 0, 0)))
    nearest = np.nanmin(gplspec.plot(found).axes[0].images[0].get_array())
    assert nearest == pytest.approx(-gplspec.G / 5900, rel=0.01)


def test_anomalies_have_maps_and_spectra():
    shape = Shape.ellipsoid(1001e3, 1000e3, 999e3)
    body = Body([Layer(shape, 3000.0)])
    result = gplspec.gravity_anomalies(body, [1e6, 1e6], lmax=4, topography=shape, density=3000)
    assert np.allclose(gplspec.plot(result).axes[0].images[0].get_array(), result["geoid"])
    assert "Degree" in texts(gplspec.plot(result, "admittance"))


def test_a_fit_shows_its_priors_and_its_draws():
    result = gplspec.fit(
        lambda radius, density: Body([Layer(Shape.sphere(radius), density)]),
        {"radius": (1900.0, 2100.0), "density": scipy.stats.Normal(mu=2000, sigma=100)},
        [gplspec.MassData(6.7e13, 5e12)],
        derived={"mass": lambda body: body.mass},
        draws=20,
        threads=1,
    )
    figure = gplspec.plot(result, labels={"radius": "Radius"}, units={"radius": "m"})
    assert "Radius (km)" in texts(figure)
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(1 / 0.2)
    at, density = figure.axes[-1].lines[0].get_data()
    assert density == pytest.approx(scipy.stats.norm(2000, 100).pdf(at), rel=0.01)
    residual = gplspec.plot(result, "fit_data").axes[0].lines[-1].get_xdata()
    assert residual == pytest.approx((result.predicted - 6.7e13) / 5e12)
    pair = gplspec.plot(result, parameters=["radius", "mass"]).axes[1]
    assert pair.lines[0].get_ydata() == pytest.approx(result.posterior["mass"].values[0] / 1e13)
    assert pair.lines[-1].get_ydata() == pytest.approx(result.body.mass / 1e13)
    with pytest.raises(InputError, match="Did you mean 'radius'"):
        gplspec.plot(result, units={"radios": "m"})


def test_an_inversion_shows_its_model_its_fit_and_its_draws():
    start = Body([Layer(Shape.sphere(1000.0), 2000.0)])
    data = [gplspec.MassData(1.1 * start.mass, 1e-4 * start.mass)]
    result = gplspec.InverseProblem(start, [gplspec.LayerDensity(0, 500)], data).solve()
    change = gplspec.plot(result).axes[1].images[0].get_array()
    assert np.nanmax(change) == pytest.approx(200, abs=0.01)
    assert gplspec.plot(result, "inversion_fit").axes[1].lines[0].get_ydata() == pytest.approx(
        -1000
    )
    assert texts(gplspec.plot(result, "inversion_ensemble", draws=2)).count("for 1 data") == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: gplspec.plot(3), "got a int"),
        (lambda s: gplspec.plot([]), "one or more"),
        (lambda s: gplspec.plot([s, s]), "one at a time"),
        (lambda s: gplspec.plot(s, "topograph"), "Did you mean 'topography'"),
        (lambda s: gplspec.plot(s, "topography", contour=5), "Did you mean 'contour_interval'"),
        (lambda s: gplspec.plot(s, "slope", vmax=-1), "vmin must be below vmax"),
        (lambda s: gplspec.plot(s, "rotation"), "only a study"),
        (
            lambda s: gplspec.plot(FIXTURES / "format_2/shape.nc"),
            "shape.nc is from the shape stage",
        ),
        (lambda s: gplspec.plot("nowhere.nc"), "nowhere.nc"),
        (lambda s: gplspec.view(s, "slop"), "Did you mean 'slope'"),
        (lambda s: gplspec.view(s["slope"]), "result of surface_gravity"),
        (lambda s: gplspec.view(FIXTURES / "format_2/shape.nc"), "a surface file is needed"),
    ],
)
def test_what_cannot_be_drawn_says_why(surface, call, message):
    with pytest.raises(InputError, match=message):
        call(surface)


def test_a_view_in_a_browser_and_in_a_notebook(surface, browser, tmp_path):
    name = "<i>mine</i></script>"
    own = surface.assign({name: surface["face_gravity"].assign_attrs(units="<u>") * -1e9})
    view = gplspec.view(own, "radius", title=name)
    view.write_html(tmp_path / "view.html")
    assert html.escape((tmp_path / "view.html").read_text("utf-8")) in view._repr_html_()
    page = browser.opened(tmp_path / "view.html")
    page.press("south")
    reading = page.read()
    assert (reading.units, reading.latitude < -80) == ("km", True)
    assert reading.value == pytest.approx(1.5, abs=0.01)
    page.press("+y")
    page.choose(quantity=name)
    assert page.read().matches(own[name], own)
    assert page.tab.locator(".viewer i, .viewer u, h1 i").count() == 0
    assert page.faults == []


def test_a_difference_between_two_shapes_is_taken_along_each_direction(field, surface):
    ball = Body([Layer(Shape.sphere(1000.0, (100, 0, 0)), 2000.0)])
    change = surfaces.difference_of(gplspec.surface_gravity(gplspec.solve(ball, 2)), surface)
    expected = surface["face_gravity"] - gplspec.G * ball.mass / 1000**2
    assert np.allclose(change.quantities["gravity"].values, expected, rtol=0, atol=1e-6)
    assert "shapes differ" in change.note
    turned = gplspec.surface_gravity(gplspec.solve(ball, 2), euler_angles=(0, 90, 0))
    with pytest.raises(InputError, match="without euler_angles"):
        gplspec.view(surface, minus=turned)


def test_a_large_mesh_is_simplified_and_keeps_each_value_in_its_place(surface, monkeypatch):
    monkeypatch.setattr(surfaces, "_MOST_FACES", 5000)
    coarse = surfaces.simplified(surfaces.surface_of(surface))
    corners = coarse.vertices[coarse.faces] - coarse.center
    assert 2000 < len(corners) <= 5000
    assert np.linalg.det(corners).sum() / 6 == pytest.approx(4 * np.pi * 3e9, rel=0.01)
    radii = np.linalg.norm(corners.mean(axis=1), axis=1)
    assert coarse.quantities["radius"].values == pytest.approx(radii, abs=80)


def test_shared_scales_hold_their_values_readably_in_any_order(rng):
    for _ in range(50):
        limits = np.sort(rng.normal(size=(6, 2)) * rng.lognormal(size=(6, 1)), axis=1)
        order = rng.permutation(6)
        shared, again = (
            np.array(
                [(s["norm"].vmin, s["norm"].vmax) for s in shared_scales([*map(colors, each)])]
            )
            for each in (limits, limits[order])
        )
        assert np.array_equal(shared[order], again)
        assert np.all((shared - limits) * [1, -1] <= 0)
        assert np.all(np.ptp(shared, axis=1) <= 4 * np.ptp(limits, axis=1))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(123456, 0, "123500"), (0.39996, 0, "0.4000"), (12.345, 0.3, "12.3"), (3.9, 4.2, "< 5")],
)
def test_a_number_ends_at_the_first_digit_of_its_error(value, error, text):
    assert written(value, 4, error) == text


def test_numbers_in_a_sentence_are_typeset_and_names_are_not():
    found = typeset("-7.1 to 1e-12 (-3.5e+06), in 10.1029/2023e-8 by Al-2")
    assert found.replace("\u00a0", " ") == "−7.1 to 10⁻¹² (−3.5 × 10⁶), in 10.1029/2023e-8 by Al-2"


def test_only_units_in_our_own_form_are_typeset():
    assert list(map(unit_symbols, ["(m2 s-2) kg-1 m", "degrees", "1"])) == ["m³ s⁻² kg⁻¹", "°", ""]
    for units in ("kg/m^3", "1e-3 m", "J m-2 s-0.5", "W/(m K)"):
        assert unit_symbols(units) == units


@pytest.mark.parametrize(
    "changed",
    [
        lambda maps: maps.sortby("latitude", ascending=False),
        lambda maps: maps.assign_coords(longitude=maps["longitude"] % 360).sortby("longitude"),
        lambda maps: maps.sel(latitude=slice(30, 90), longitude=slice(0, 100)),
        lambda maps: maps.isel(latitude=slice(None, None, 2), longitude=slice(None, None, 2)),
    ],
)
def test_a_place_stays_where_it_is_on_a_map_that_was_rearranged(surface, changed):
    marked = surface.copy(deep=True)
    marked["slope"].loc[50.5, 60] = 99
    (image,) = gplspec.plot(changed(marked), "slope").axes[0].images
    pixels, (west, east, south, north) = image.get_array(), image.get_extent()
    row, column = (np.argwhere(pixels == 99).mean(axis=0) + 0.5) / pixels.shape
    place = south + row * (north - south), west + column * (east - west)
    assert place == pytest.approx((50.5, 60), abs=0.6)
