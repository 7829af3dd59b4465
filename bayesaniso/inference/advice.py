"""What a user could change, where sampling is slow or diverges."""

from collections.abc import Mapping

import numpy as np

from bayesaniso.arrays import Mask
from bayesaniso.inference.linearised import prior_shares
from bayesaniso.inference.modes import Mode, value_slopes
from bayesaniso.io.text import listed

_LOOSE, _NAMED = 0.2, 4  # the prior's share in a loose parameter's variance; and how many of those are named
_UNFELT = 0.9  # that share, above which the data hardly feel a parameter, as P waves do vs0


def advice(mode: Mode) -> str:
    """Name the parameters that the data leave loose, since they let the others run along a thin, curved ridge."""
    density, linear = mode.density, mode.linear
    if lines := density.target.coarser:
        said = f"Sampling is slow, because the earth has {np.count_nonzero(linear.free)} unknowns."
        remedy = "These lines make it coarser. Put them in the model file, in place of any that give the layers."
        return "\n".join([f"{said} {remedy}", *lines])
    shares = prior_shares(mode.precision, linear.prior_precision(mode.x), value_slopes(density, mode.x, linear.free))
    shares_of = density.unflatten(np.nan_to_num(shares))
    loose = [name for name in density.target.adjustable or shares_of if shares_of[name].max() > _LOOSE]
    if not (felt := [name for name in loose if shares_of[name].min() < _UNFELT]):
        return "Sampling is slow, although no loose parameter explains it. Try a simpler model, or fewer rows first."
    named = listed(sorted(felt, key=lambda name: -shares_of[name].max())[:_NAMED])
    said = f"Sampling is hard, because the data leave {named} loose, and the other parameters trade off with that."
    # All are fixed, since any that stayed free would take up the trade-off of the others.
    return _with_lines(said, mode, {name: shares_of[name] > _LOOSE for name in loose})


def advice_on_rivals(best: Mode, rival: Mode) -> str:
    """Name the value in which two modes differ most, since each further mode multiplies the cost of a draw."""
    density = best.density
    gaps = density.unflatten(np.nan_to_num(best.gaps(density.flat_values(rival.x))))
    name = max(density.target.adjustable or gaps, key=lambda name: gaps[name].max())
    said = f"Sampling is hard, because the data allow rival earths that differ in {name}."
    return _with_lines(said, best, {name: gaps[name] == gaps[name].max()})


def _with_lines(said: str, mode: Mode, marked: Mapping[str, Mask]) -> str:
    if not (lines := mode.density.target.fixing(mode.density.values(mode.x), marked)):
        return f"{said} Fit a simpler model, or add rows of other directions or modes."
    remedy = (
        "These lines fix such values near their best fit, which makes the fit quicker. Put them in the model file, in "
        "place of any with the same keys. The other intervals then leave out that trade-off, so give values that you "
        "know if you can."
    )
    return "\n".join([f"{said} {remedy}", *lines])
