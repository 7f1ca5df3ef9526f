import numpy as np
import pytest

from gpdgeo.core.jit import kernel
from gpdgeo.core.product_kernels import add_product


@kernel
def subtract(out, left, right):
    add_product(out, left.T, right, -1.0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_product_is_right_and_a_row_does_not_depend_on_the_others(dtype):
    rng = np.random.default_rng(0)
    start, left, right = (rng.normal(size=shape).astype(dtype) for shape in [(19, 70), (23, 19), (23, 70)])
    whole, part = start.copy(), start[3:6].copy()
    subtract(whole, left, right)
    subtract(part, left[:, 3:6].copy(), right)
    np.testing.assert_allclose(whole, start - left.T @ right, atol=200 * np.finfo(dtype).eps)
    np.testing.assert_array_equal(part, whole[3:6])
