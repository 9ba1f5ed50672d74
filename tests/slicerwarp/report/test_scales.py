import numpy as np
import pytest
from matplotlib import colormaps

from slicerwarp.report.bands import AGREEMENT_BANDS
from slicerwarp.report.colour_scales import BLUE_TO_RED, VIRIDIS, colours_along
from slicerwarp.report.ticks import round_ticks
from slicerwarp.report.tones import outlines_of

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("scale", "name", "levels"), [(VIRIDIS, "viridis", 6), (BLUE_TO_RED, "RdBu_r", 0.01)])
def test_colour_scales_are_matplotlibs(scale, name, levels):
    expected = colormaps[name](np.arange(256))[:, :3]
    np.testing.assert_allclose(colours_along(scale, np.linspace(0, 1, 256)), expected, atol=levels / 255)


def test_ticks_are_the_finest_round_ones_that_just_cover_the_range():
    random = np.random.default_rng(0)
    steps = np.outer(10.0 ** np.arange(-12, 12), [1, 2, 5]).ravel()
    for span, start, most in zip(
        10 ** random.uniform(-9, 9, 300), random.normal(0, 3, 300), [3, 6, 8] * 100, strict=True
    ):
        lower, upper = start * span, (start + 1) * span
        ticks, step = round_ticks(lower, upper, most), steps[steps >= span / most][0]
        np.testing.assert_allclose(ticks / step, np.round(ticks[0] / step) + np.arange(len(ticks)), atol=1e-9)
        assert ticks[0] <= lower < ticks[1]
        assert ticks[-2] < upper <= ticks[-1]


def test_rounding_error_adds_no_tick():
    assert [f"{tick:g}" for tick in round_ticks(0, 0.1 + 0.2, 3)] == ["0", "0.1", "0.2", "0.3"]
    assert round_ticks(0, 39, 26, (1, 1.5, 2))[1] == 1.5


def test_a_value_gets_its_bands_colour_and_an_unknown_one_grey():
    values = np.array([[-np.inf, 0.04, 0.06, 0.5, 0.79, 2, np.nan]], np.float32)
    painted = AGREEMENT_BANDS.paint(values, np.zeros(values.shape, np.uint8), unknown=np.full(values.shape, 0.4))
    np.testing.assert_array_equal(painted[0, :-1], np.round(255 * AGREEMENT_BANDS.colours[[0, 0, 1, 6, 8, 9]]))
    assert painted[0, -1].tolist() == [102] * 3


@pytest.mark.parametrize(("value", "change"), [(0, -1), (1, 1)])
def test_an_edge_is_dark_on_a_light_band_and_light_on_a_dark_one(value, change):
    signal = np.tile(np.float32(np.arange(40) >= 20), (8, 1))
    green = AGREEMENT_BANDS.paint(np.full(signal.shape, value), outlines_of(signal))[4, :, 1].astype(int)
    assert change * (green[20] - green[0]) > 60
    assert len({*green[:15], *green[25:]}) == 1
