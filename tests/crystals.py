"""Rocks of low symmetry, and tables of the waves that they carry."""

import numpy as np
import pandas as pd

from bayesaniso.elasticity import plane_waves, rotation_from_euler, stiffness_from_thomsen, to_matrix, to_vector
from bayesaniso.elasticity.tensors import direction

# Dewangan and Grechka's triclinic example, and Schoenberg and Helbig's orthorhombic one
TRICLINIC = np.array([400, 206, 210, -5, 1, -2, 383, 196, 12, -5, 13, 396, 11, 3, -9, 100, 11, -7, 88, 1, 111]) / 100
ORTHORHOMBIC = to_matrix([9, 3.6, 2.25, 0, 0, 0, 9.84, 2.4, 0, 0, 0, 5.9375, 0, 0, 0, 2, 0, 0, 1.6, 0, 2.182])
SHALE = stiffness_from_thomsen(3.0, 1.5, 0.25, 0.1, 0.2)
ISOTROPIC = to_vector(stiffness_from_thomsen(2.0, 1.0, 0, 0, 0))
EULER = [40.0, 25.0, 20.0]
TURN = rotation_from_euler(np.radians(EULER))


def wave_table(rock, scenario=1, slowness_error=0.02, angle_error=10.0, seed=0, azimuths=range(0, 151, 30)):
    """P, S1 and S2 along each of Dewangan and Grechka's wave normals, with their kind of noise."""
    rng = np.random.default_rng(seed)
    normals = direction(*np.radians(np.meshgrid([13, 26, 39, 52, 65], azimuths))).reshape(-1, 3)
    waves, modes = plane_waves(rock, normals), np.tile(["P", "S1", "S2"], len(normals))
    p = (normals[:, None] / waves.phase_velocity[..., None]).reshape(-1, 3)
    sigma = slowness_error * np.linalg.norm(p, axis=1)
    p += sigma[:, None] * rng.standard_normal(p.shape)
    a = waves.polarization.reshape(-1, 3) + np.radians(angle_error) / 2**0.5 * rng.standard_normal(p.shape)
    p[(scenario == 3) | ((scenario == 2) & (modes != "P")), :2] = np.nan
    columns = {"shot": np.repeat(np.arange(len(normals)) + 1, 3), "mode": modes}
    columns |= {f"p{i + 1} (s/km)": p[:, i] for i in range(3)} | {f"a{i + 1}": a[:, i] for i in range(3)}
    return pd.DataFrame(columns | {"sigma_p (s/km)": sigma, "sigma_a (deg)": angle_error})


def velocity_table(rock, count=40, error=0.005, seed=0):
    """P, S1 and S2 phase velocities along random wave normals."""
    rng = np.random.default_rng(seed)
    normals = np.repeat(rng.standard_normal((count, 3)), 3, axis=0)
    speeds = plane_waves(rock, normals[::3]).phase_velocity.ravel()
    columns = {f"n{i + 1}": normals[:, i] for i in range(3)} | {"mode": np.tile(["P", "S1", "S2"], count)}
    noisy = speeds * (1 + error * rng.standard_normal(speeds.size))
    return pd.DataFrame(columns | {"velocity (km/s)": noisy, "sigma_velocity (km/s)": error * speeds})
