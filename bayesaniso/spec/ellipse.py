"""The velocities of an upright ellipse, in layers or in cells."""

from collections.abc import Iterable

from bayesaniso.spec.base import Quantity, Spec


def upright_ellipse(dim: str, inner: str | None = None) -> dict[str, Quantity]:
    return {
        "v_vertical": Quantity("vertical velocity", "km/s", dim, above=0, inner=inner),
        "v_horizontal": Quantity("horizontal velocity", "km/s", dim, above=0, inner=inner),
        "ratio": Quantity("horizontal over vertical velocity", "1", dim, above=0, inner=inner),
    }


def two_with_priors(spec: Spec, names: Iterable[str]) -> list[str]:
    """Of the velocities along and across an axis and their ratio, the two that carry priors. The third follows."""
    along, across, ratio = names
    given = [name for name in (along, across, ratio) if spec.given(name)]
    if len(given) == 3:
        raise spec.error(f"{along} and {across} already set the ratio", "Give any two", f"priors.{ratio}")
    chosen = list(dict.fromkeys([*given, ratio, along]))[:2]
    return [name for name in (along, across, ratio) if name in chosen]
