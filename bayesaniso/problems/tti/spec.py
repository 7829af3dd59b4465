"""The tti problem: a tilted TI rock from the slowness vectors at a receiver."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesaniso.errors import InputError
from bayesaniso.noise import shared_slowness
from bayesaniso.parameters import priors
from bayesaniso.parameters.ti import declare_axis, declare_thomsen, thomsen_truth_defaults
from bayesaniso.spec.base import Spec, row_error
from bayesaniso.spec.picks import check_plausible
from bayesaniso.spec.sections import ModelFile, SlownessNoise

_COMPONENTS = ["p1", "p2", "p3"]


class TTIFile(ModelFile):
    noise: SlownessNoise = SlownessNoise()


class TTISpec(Spec):
    problem = "tti"
    curved = True  # vs0 trades off with delta and epsilon along a bent ridge
    File = TTIFile
    flaws: ClassVar = [shared_slowness.NAME]
    measured: ClassVar = {"slownesses": "p3"}
    starts = 24  # about three single starts in ten end in a false optimum

    def _resolve(self) -> None:
        frame = self.frame
        if (ranked := ~frame["mode"].isin(["P", "SV", "SH"]).to_numpy()).any():
            cause = f"the mode {frame['mode'][ranked].iloc[0]} does not say how the wave is polarized"
            remedy = 'Name shear waves SV and SH, about the symmetry axis; or use problem = "stiffness"'
            raise row_error(self, ranked, cause, remedy)
        self._take_rows(self)
        self.modes = set(frame["mode"])
        is_p = (frame["mode"] == "P").to_numpy()
        vp = np.median(self.velocity[is_p]) if is_p.any() else 1.8 * np.median(self.velocity)
        declare_thomsen(self, vp, self.modes)
        declare_axis(self)
        self.noise.declare(self, self.sigma is not None, 0.01 / np.median(self.velocity), "s/km")
        shared_slowness.declare(self)

    def _take_rows(self, fitted: "TTISpec") -> None:
        self.slowness = self.frame[_COMPONENTS].to_numpy(float)
        self.velocity = 1 / np.linalg.norm(self.slowness, axis=1)

    def _waves(self, frame: pd.DataFrame) -> set[str]:
        """Any wave gives the parameters of P and SV."""
        return {"P", "SV", *frame["mode"]}

    @property
    def sigma(self) -> NDArray[np.float64] | None:
        """The stated error of each component (rows, 3), in s/km."""
        columns = [own if (own := f"sigma_{name}") in self.frame else "sigma_p" for name in _COMPONENTS]
        frame = shared_slowness.own_errors(self)
        return frame[columns].to_numpy(float) if all(column in frame for column in columns) else None

    def directions(self) -> NDArray[np.float64]:
        return self.slowness

    def _truth_defaults(self) -> dict[str, Any]:
        defaults = super()._truth_defaults() | thomsen_truth_defaults(self, self.modes)
        if self.file.truth.get("tilt", self.file.priors.get("tilt")) == 0:
            defaults["azimuth"] = 0
        return defaults

    def _check_data(self) -> None:
        self._check_signs()
        check_plausible(self, self.velocity)
        for name, waves in (("vp0", {"P"}), ("vs0", {"SV", "SH"})):
            if waves & self.modes:
                self.check_reach(name, self.velocity[self.frame["mode"].isin(waves)])
        if "depth" in self.frame and (levels := self.frame["depth"].nunique()) > 1:
            self.warnings.append(f"The rows come from {levels} depths, and are fitted as one rock. Try --by depth.")
        if self.given("azimuth") and not self.given("tilt") and priors.is_fixed(self.priors["azimuth"]):
            self.notes.append("The axis lies in the vertical plane of the given azimuth, and may dip to either side.")

    def _check_signs(self) -> None:
        """A wave travels away from its source, so its horizontal slowness falls as the source's position grows."""
        frame = self.frame
        pairs = [(p, x) for p, x in (("p1", "source_x"), ("p2", "source_y")) if x in frame and np.ptp(frame[x]) > 0]
        widest = max((np.ptp(frame[x]) for _, x in pairs), default=0)
        down = np.sign(np.median(frame["p3"]))  # the opposite of every component is the same plane wave
        with np.errstate(invalid="ignore"):
            wrong = [p for p, x in pairs if np.ptp(frame[x]) > 0.2 * widest and down * frame[p].corr(frame[x]) > 0.5]
        if wrong:
            names = " and ".join(wrong)
            cause = (
                "the horizontal slowness points towards the source, which would turn the axis by 180 degrees. A "
                "derivative of traveltime by the source position is minus the slowness"
            )
            remedy = f"Change the sign of {names}; or that of p3, which must be positive for a wave going down"
            raise InputError(cause, remedy, self.table.name, f"column{'s' * (len(wrong) > 1)} {names}")

    def _facts(self) -> dict[str, str]:
        p1, p2, p3 = self.slowness.T
        polar = np.degrees(np.arctan2(np.hypot(p1, p2), p3))
        azimuths = np.sort(np.degrees(np.arctan2(p2, p1))[polar > 0.3 * polar.max()] % 360)
        gap = np.diff(azimuths, append=azimuths[0] + 360).max() if azimuths.size else 360
        return {
            "modes": self.mode_counts(),
            "phase velocities": self.span(self.velocity, "km/s"),
            "polar angles": f"{self.span(polar.round(1), 'degrees')} from the vertical",
            "azimuths": f"the widest gap is {gap:.0f} degrees",
            "stated errors": "none" if self.sigma is None else self.span(self.sigma, "s/km"),
        }


SPEC = TTISpec
