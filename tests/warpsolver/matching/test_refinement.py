import numpy as np
import pytest

from warpsolver.matching.refinement import _best_share

STEADY = np.array([1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.2, 2.4])
SCATTER = np.array([0.5, -0.5] * 4)


@pytest.mark.parametrize(
    ("half", "whole", "if_close", "if_loose"),
    [
        pytest.param(0.7 * STEADY, 0.5 * STEADY, 2, 2, id="all of it gains"),
        pytest.param(0.7 * STEADY, 1.3 * STEADY, 1, 1, id="the whole overshoots"),
        pytest.param(1.2 * STEADY, 1.5 * STEADY, 0, 0, id="it points the wrong way"),
        pytest.param(STEADY - 0.05 + SCATTER, STEADY + 0.1 + 2 * SCATTER, 2, 0, id="the landmarks only lean to it"),
    ],
)
def test_closely_agreeing_images_decide_only_what_hidden_landmarks_cannot(half, whole, if_close, if_loose):
    errors = np.array([STEADY, half, whole])
    assert (_best_share(errors, 0.6), _best_share(errors, 0.2)) == (if_close, if_loose)
