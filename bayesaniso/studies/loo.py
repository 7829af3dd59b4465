"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry, 2017)."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from bayesaniso.inference.diagnostics import diagnose
from bayesaniso.report.reading import Array


def pointwise_loo(tree: xr.DataTree) -> pd.DataFrame:
    """For each independent unit of the data, `elpd`, `p_loo`, `k_hat`, and whether that is `unreliable`.

    The units are taken one by one, so the memory needed is that of the stored likelihood.
    """
    stored = [terms.values for _, terms in sorted(tree["log_likelihood"].data_vars.items())]
    samples = [unit for terms in stored for unit in terms.reshape(terms.shape[0] * terms.shape[1], -1).T]
    count = samples[0].size
    ess = diagnose(np.asarray(tree["sample_stats"]["log_likelihood_total"]), "ess_bulk")
    efficiency = float(np.clip(np.nan_to_num(ess / count, nan=1), 0.05, 1))
    with np.errstate(all="ignore"):
        found = pd.DataFrame([_left_out(unit.astype(float), efficiency) for unit in samples])
    found.columns = pd.Index(["elpd", "p_loo", "k_hat"])
    return found.assign(unreliable=~(found["k_hat"] <= min(0.7, 1 - 1 / np.log10(count))))


def _left_out(log_likelihood: Array, efficiency: float) -> tuple[float, float, float]:
    from arviz_stats.base import array_stats

    log_weights, k_hat = -log_likelihood, 0.0
    if np.ptp(log_likelihood) > 0.05:  # weights more even than this need no smoothing, and their ties would upset it
        try:
            log_weights, k_hat = array_stats.psislw(log_likelihood, r_eff=efficiency)
        except ValueError:  # too few distinct draws to have a tail
            k_hat = np.inf
    elpd = np.logaddexp.reduce(log_weights + log_likelihood) - np.logaddexp.reduce(log_weights)
    return elpd, np.logaddexp.reduce(log_likelihood) - np.log(log_likelihood.size) - elpd, float(k_hat)


def stacking_weights(elpd: Array) -> Array:
    """The mixture of the fits that best predicts left-out data (Yao and others, 2018). `elpd` is (unit, fit)."""

    def loss(logits: Array) -> tuple[float, Array]:
        terms = elpd + logits - logsumexp(logits)
        return -logsumexp(terms, axis=1).sum(), len(elpd) * softmax(logits) - softmax(terms, axis=1).sum(0)

    elpd = elpd - elpd.max(1, keepdims=True)
    return softmax(minimize(loss, np.zeros(elpd.shape[1]), jac=True, method="BFGS").x)
