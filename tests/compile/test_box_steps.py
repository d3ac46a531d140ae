import numpy as np
import pytest
from scipy.optimize import lsq_linear

from compartments.compile.box_steps import box_steps


@pytest.mark.parametrize("size", [1, 2, 7, 19])
def test_steps_equal_scipys_bounded_least_squares(size):
    rng = np.random.default_rng(size)
    jacobians, residuals = rng.normal(size=(20, size + 3, size)), rng.normal(size=(20, size + 3))
    low, high = -rng.random((20, size)), rng.random((20, size))
    low[:, ::3] = 0
    dampings = np.tile([0, 1e-3, 1, 100], (20, 1))
    gradient = np.einsum("pdu,pd->pu", jacobians, residuals)
    steps = box_steps(gradient, jacobians.transpose(0, 2, 1) @ jacobians, dampings, low, high)
    for problem, lane in np.ndindex(dampings.shape):
        matrix = np.r_[jacobians[problem], np.sqrt(dampings[problem, lane]) * np.eye(size)]
        wanted = np.r_[-residuals[problem], np.zeros(size)]
        exact = lsq_linear(matrix, wanted, (low[problem], high[problem]), "bvls", tol=1e-14).x
        np.testing.assert_allclose(steps[problem, lane], exact, atol=1e-10)


def test_a_pinned_unknown_and_a_flat_direction_stay_put():
    hessian = np.array([[[2.0, 1, 0], [1, 2, 0], [0, 0, 0]]])
    low, high = np.array([[0.0, -9, -9]]), np.array([[0.0, 9, 9]])
    steps = box_steps(np.array([[5.0, -3, 0]]), hessian, np.zeros((1, 1)), low, high)
    assert steps.ravel().tolist() == [0, 1.5, 0]
