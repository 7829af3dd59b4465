"""The contract between a problem and the inference."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Target:
    """A model, and what the mode search needs to know of it.

    Attributes:
        model: A `pm.Model` whose observed variables give one log-likelihood a row. Potentials count as prior.
        residual: Data minus prediction: a tensor of shape (rows,), or (rows, k) padded with zeros.
        scale: The standard deviation (for Student-t noise, the scale) of each residual.
        reported: The model's variables that users see.
        scales: Its free variables that only set the width of the noise or of a prior. Their joint maximum with the
            others is degenerate, so the search sets them by the Laplace evidence.
        frozen: Those of `scales` that then stay at that value and are not sampled.
        loose: A few free variables, given which the rest is nearly Gaussian. Naming them lets a small model jump
            between far parts of its posterior where NUTS would crawl.
        slopes: From the reported values, the predictions' derivatives (rows, size) by some of them, through which all
            else acts. It spares a large model its finite differences.
        periods: The period of each reported variable that wraps round.
        nu: The degrees of freedom of Student-t noise.
        starts: How many starts the mode search takes.
        anneal: Whether the search may begin by least squares on the residuals. Where they are averages over latent
            variables they give the curvature but not the likelihood, and it climbs the model's own density instead.
        curved: Whether the posterior may be a thin, curved ridge, which it would pay to straighten.
        sketch: Gives a cheaper target with the same free variables, or None. The search begins on that.
    """

    model: Any
    residual: Any
    scale: Any
    reported: Sequence[str]
    scales: Sequence[str] = ()
    frozen: Sequence[str] = ()
    loose: Sequence[str] = ()
    slopes: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None
    periods: Mapping[str, float] = field(default_factory=dict)
    nu: float | None = None
    starts: int = 12
    anneal: bool = True
    curved: bool = False
    sketch: Callable[[], "Target | None"] = lambda: None
