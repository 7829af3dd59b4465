"""The contract between a problem and the inference."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesaniso.arrays import Mask
from bayesaniso.noise.base import Noise
from bayesaniso.noise.correlated import Correlated
from bayesaniso.noise.normal import Normal
from bayesaniso.parameters.combinations import Combinations

Values = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Target:
    """A model, and what the search for its modes (MAP) needs to know of it.

    Attributes:
        model: A `pm.Model` whose observed variables give the log-likelihood. Beside those, Potentials count as prior.
        residual: Data minus prediction: a tensor of shape (rows,), or (rows, k) padded with zeros.
        scale: The scale of each residual's noise.
        reported: The model's variables that users see.
        adjustable: Those of them that a user may be advised to fix; by default all.
        fixing: Gives lines for a model file that fix the marked elements of those at these values, where it can.
        coarser: Lines for a model file that describe the earth by fewer parameters, if it has very many.
        hyperparameters: Its free variables that only set the width of the noise or of a prior. Their joint maximum
            with the others is degenerate, so the search sets them by the marginal likelihood.
        optimised: Those of them that then stay at that value and are not sampled (empirical Bayes).
        nonlinear: A few free variables, given which the rest is nearly Gaussian. Naming them allows independence
            Metropolis, which crosses a small posterior where NUTS would crawl.
        orientation: The free variables that turn the whole earth. The search tries its best shapes in other
            orientations, since few starts find both at once where anisotropy is weak.
        slopes: From the reported values, the predictions' derivatives (rows, size) by some of them, through which all
            else acts; or None. It spares a large model its finite differences.
        periods: The period of each reported variable that wraps round.
        noise: The distribution of the residuals over their hyperparameters.
        correlated: Given where the rows' errors are correlated. `residual` is then decorrelated.
        starts: How many starts the search takes.
        anneal: Whether the search may begin by least squares on the residuals. Where they are averages over latent
            variables they give the curvature but not the likelihood, and it maximises the model's own logp instead.
        curved: Whether the posterior may be a thin, curved ridge, which it would pay to straighten.
        combinations: From the reported values at a mode and their linearised widths, the combinations of them that the
            data measure, where it would pay to sample in those; or None.
        has_edges: Whether the posterior may run up against the end of a prior's range, in these coordinates.
        on_rows: Where rows are costly, it gives a target with the same free variables on some of them, with
            independent errors. Those of all rows must share one factor.
        searched_rows: If the search is to begin on a sample of the rows, its size.
        terms: The terms of the log-likelihood, if that is not the model's own.
        check: Given the reported values at the best mode, it may refuse them before any sampling.
        is_users_own: Whether a user wrote the model. Its graph is then always rewritten before it is run, and its
            values may be in any units, however small.
        built_in: The names of the Potentials that the package itself put in the model.
    """

    model: pm.Model
    residual: TensorVariable
    scale: TensorVariable
    reported: Sequence[str]
    hyperparameters: Sequence[str] = ()
    optimised: Sequence[str] = ()
    nonlinear: Sequence[str] = ()
    slopes: Callable[[Values], Values | None] = lambda _: None
    periods: Mapping[str, float] = field(default_factory=dict)
    noise: Noise = field(default_factory=Normal)
    correlated: Correlated | None = None
    adjustable: Sequence[str] = ()
    starts: int = 12
    anneal: bool = True
    curved: bool = False
    combinations: Callable[[Values, Values], Combinations | None] = lambda *_: None
    has_edges: bool = False
    on_rows: Callable[[np.ndarray], "Target"] | None = None
    searched_rows: int = 0
    terms: TensorVariable | None = None
    check: Callable[[Values], None] = lambda _: None
    is_users_own: bool = False
    built_in: Sequence[str] = ()
    orientation: Sequence[str] = ()
    fixing: Callable[[Values, Mapping[str, Mask]], list[str]] = lambda *_: []
    coarser: Sequence[str] = ()

    @property
    def likelihood(self) -> list:
        """The observed variables; or in a model that has none, its Potentials."""
        return list(self.model.observed_RVs or self.model.potentials)

    @property
    def potentials(self) -> list:
        """The Potentials that count as prior."""
        return [term for term in self.model.potentials if term not in self.likelihood]

    @property
    def added(self) -> list:
        """Those of them that a user wrote."""
        return [term for term in self.potentials if term.name not in self.built_in]
