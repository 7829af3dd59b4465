import numpy as np

from bayesaniso.inference.sparsity import Sparsity


def test_a_chain_about_a_common_level_takes_five_gradients():
    rng, calls = np.random.default_rng(0), []
    hessian = np.diag(rng.normal(size=60)) + np.diag(rng.normal(size=59), 1)
    hessian[20] = rng.normal(size=60)
    hessian += hessian.T
    found = Sparsity.of(hessian != 0).hessian(lambda x: calls.append(x) or hessian @ x + 1)
    np.testing.assert_allclose(found, hessian, atol=1e-8)
    assert len(calls) == 5


def test_a_dense_hessian_is_differenced_column_by_column():
    hessian = np.cov(np.random.default_rng(0).normal(size=(20, 30)))
    np.testing.assert_allclose(Sparsity.of(hessian != 0).hessian(lambda x: hessian @ x), hessian, atol=1e-8)
