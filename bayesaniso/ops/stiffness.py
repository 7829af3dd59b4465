"""Ops over a stiffness: its phase velocities, the likelihood of measured waves, and a map onto stable tensors."""

from itertools import count

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesaniso.elasticity.kernels import eigen, stable, waves
from bayesaniso.elasticity.kernels.densities import NORMAL_NU
from bayesaniso.elasticity.survey import WaveSurvey
from bayesaniso.ops.base import INDICES, MATRIX, SCALAR, VECTOR, KernelOp, TensorLike

_SERIAL = count()


class PhaseVelocities(KernelOp):
    kernel = staticmethod(eigen.phase_velocities)
    pullback_kernel = staticmethod(eigen.phase_velocities_pullback)
    input_layouts = (VECTOR, MATRIX)
    output_layouts = (MATRIX, MATRIX)
    n_parameters = 1


class StableStiffness(KernelOp):
    kernel = staticmethod(stable.stabilise)
    pullback_kernel = staticmethod(stable.stabilise_pullback)
    input_layouts = (VECTOR, SCALAR)
    output_layouts = (VECTOR, VECTOR, MATRIX)
    n_parameters = 1


class CompleteWaves(KernelOp):
    kernel = staticmethod(waves.complete_waves)
    pullback_kernel = staticmethod(waves.waves_pullback)
    input_layouts = (VECTOR, VECTOR, MATRIX, MATRIX, INDICES, INDICES, INDICES, MATRIX, SCALAR)
    output_layouts = (VECTOR, MATRIX)
    n_parameters = 3


class VerticalWaves(CompleteWaves):
    kernel = staticmethod(waves.vertical_waves)


def phase_velocities(cij: TensorLike, normals: TensorLike) -> TensorVariable:
    """The speeds of P, S1 and S2 in any tensor, with a gradient that stays finite where the shear waves meet.

    Their squares are the eigenvalues of the Christoffel matrix, c_ijkl n_j n_l, for the wave normal n.

    Parameters
    ----------
    cij : vector
        The 21 stiffnesses, in km²/s².
    normals : matrix
        Unit wave normals (row, 3).

    Returns
    -------
    TensorVariable
        Shaped (row, mode), in km/s.

    Examples
    --------
    >>> from bayesaniso import elasticity, ops
    >>> cij = elasticity.to_vector(elasticity.stiffness_from_thomsen(2.0, 1.0, 0.0, 0.0, 0.0))
    >>> ops.phase_velocities(cij, [[0.0, 0, 1]]).eval().round(3)
    array([[2., 1., 1.]])
    """
    return PhaseVelocities()(_sized(cij, 21), pt.specify_shape(pt.as_tensor(normals), (None, 3)))


def stable_stiffness(cij: TensorLike, shear_modulus: float) -> TensorVariable:
    """Move any 21 stiffnesses smoothly to the nearest that are positive definite, and so describe a stable rock.

    Parameters
    ----------
    cij : vector
        In km²/s².
    shear_modulus : float
        A typical one, in km²/s². A tensor whose every modulus exceeds a tenth of it is left as it is.

    Returns
    -------
    TensorVariable
        The 21 stiffnesses of a stable rock.

    Examples
    --------
    >>> from bayesaniso import elasticity, ops
    >>> cij = elasticity.to_vector(elasticity.stiffness_from_thomsen(2.0, 1.0, 0.0, 0.0, 0.0))
    >>> cij[0] = 0.5
    >>> print(elasticity.is_stable(cij), elasticity.is_stable(ops.stable_stiffness(cij, 1.0).eval()))
    False True
    """
    return StableStiffness()(_sized(cij, 21), pytensor.shared(np.array(2.0 * shear_modulus)))


def wave_log_likelihood(
    cij: TensorLike, noise: TensorLike, survey: WaveSurvey, nu: float | None = None
) -> TensorVariable:
    """The log-likelihood of each shot of a survey, with the wave normals integrated out.

    A wave with the normal n has the slowness n / V and the polarization u, where c_ijkl n_j n_l u_k = V² u_i. The
    measurements scatter about those (Dewangan and Grechka).

    Parameters
    ----------
    cij : vector
        The 21 stiffnesses, in km²/s².
    noise : vector
        The factors on the stated errors of slowness and of polarization; then the rms angle, in radians, by which a
        wave with no horizontal slowness strays from its shot's direction.
    survey : WaveSurvey
        The measurements.
    nu : float, optional
        The degrees of freedom of Student-t errors in slowness.

    Returns
    -------
    TensorVariable
        One value a shot.

    Examples
    --------
    >>> from bayesaniso import elasticity, ops
    >>> cij = elasticity.to_vector(elasticity.stiffness_from_thomsen(2.0, 1.0, 0.0, 0.0, 0.0))
    >>> import numpy as np
    >>> down = np.array([[0.0, 0, 1]])
    >>> survey = elasticity.WaveSurvey(
    ...     down / 2, down, np.full((1, 3), 0.01), np.array([0.1]), np.array(["P"]), np.array([0])
    ... )
    >>> right, wrong = (ops.wave_log_likelihood(c, [1, 1, 0.1], survey).eval() for c in (cij, 1.2 * cij))
    >>> right > wrong
    array([ True])
    """
    return WaveTerms(survey, nu)(cij, noise, pytensor.shared(np.pad(survey.measured, ((0, 0), (0, 1)))))[0]


class WaveTerms:
    """The likelihood kernels bound to one survey, whose `measured` values (row, 7) may be a variable of the model."""

    def __init__(self, survey: WaveSurvey, nu: float | None) -> None:
        # Only the kernels that a survey needs are compiled.
        self.ops = [CompleteWaves()] * bool(survey.complete.any()) + [VerticalWaves()] * (not survey.complete.all())
        layout = survey.sigma, survey.label, survey.order, survey.bounds, survey.lattice, nu or NORMAL_NU
        # They enter only a log-density's graph, where nutpie tells shared variables apart by name.
        self.layout = [pytensor.shared(np.array(array, order="C"), f"wave_layout_{next(_SERIAL)}") for array in layout]

    def __call__(
        self, cij: TensorLike, noise: TensorLike, measured: TensorLike
    ) -> tuple[TensorVariable, TensorVariable]:
        inputs = _sized(cij, 21), _sized(noise, 3), measured, *self.layout
        totals, sums = zip(*(op.make_node(*inputs).outputs for op in self.ops), strict=True)
        return pt.add(*totals) if totals[1:] else totals[0], pt.add(*sums) if sums[1:] else sums[0]

    def sums(self, cij: np.ndarray, noise: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """Each row's sums for plain arrays, with no graph to compile."""
        inputs = np.array(cij), noise, measured, *(variable.get_value() for variable in self.layout)
        return np.sum([op.kernel(*inputs)[1] for op in self.ops], axis=0)


def _sized(vector: TensorLike, size: int) -> TensorVariable:
    return pt.specify_shape(pt.as_tensor(vector), (size,))  # the kernels check no bounds
