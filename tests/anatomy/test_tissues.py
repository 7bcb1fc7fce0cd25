import numpy as np
import pytest
from scipy import ndimage

from dmnlab.anatomy.tissues import _filled


@pytest.mark.parametrize("shape", [(40, 30), (20, 15, 12)])
def test_holes_are_filled_as_scipy_fills_them(shape):
    mask = np.random.default_rng(0).random(shape) < 0.7
    theirs = ndimage.binary_fill_holes(mask)
    assert mask.sum() < theirs.sum() < mask.size
    np.testing.assert_array_equal(_filled(mask), theirs)
