import numpy as np
import pytest

from warpsolver.fields.rounding import round_to_bits, round_to_multiples


@pytest.mark.parametrize("bits", [6, 8])
def test_values_go_to_the_nearest_with_so_many_bits(bits):
    random = np.random.default_rng(0)
    values = (random.normal(size=(3, 100_001)) * 10 ** random.uniform(-20, 20, (3, 100_001))).astype(np.float32)
    values[0, :4] = 0, np.nan, -np.inf, 2 - 2**-20
    mantissas, exponents = np.frexp(values.astype(float))
    expected = np.ldexp(np.trunc(mantissas * 2 ** (bits + 1) + np.sign(mantissas) / 2), exponents - bits - 1)
    round_to_bits(values, bits)
    np.testing.assert_array_equal(values, expected)


def test_values_go_to_the_nearest_multiple():
    values = np.array([[0.1, -0.13], [7.38, 1000]])
    round_to_multiples(values, 0.25)
    np.testing.assert_array_equal(values, [[0, -0.25], [7.5, 1000]])
