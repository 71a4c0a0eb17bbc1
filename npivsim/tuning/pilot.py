"""`rule: pilot`: take the candidate whose estimate is closest to the pilot's."""

from npivsim.model.method import Method
from npivsim.model.sample import Sample, remembered
from npivsim.posterior.pilot import Pilot, estimate_pilot
from npivsim.tuning.interface import Rule
from npivsim.tuning.search import closest


class PilotRule(Rule):
    name = "pilot"
    summary = "Closest to a posterior mean that also reads the shape of E[y | z]"

    def choose(self, method: Method, sample: Sample) -> Method:
        return closest(method, sample, pilot_for(method, sample))


def pilot_for(method: Method, sample: Sample) -> Pilot:
    """Return the pilot under the method's own assumptions about the regressors."""
    instrumented = method.uses_instruments and bool(sample.roles.w)
    on_path = method.regresses_on_path
    return remembered(
        sample,
        ("pilot", instrumented, on_path),
        lambda: estimate_pilot(sample, instrumented=instrumented, on_path=on_path),
    )
