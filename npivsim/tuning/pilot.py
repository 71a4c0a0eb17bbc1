"""`rule: pilot`: aim at the posterior that also reads the shape of E[y | z]."""

from npivsim.model.method import Method
from npivsim.model.sample import Sample
from npivsim.tuning.interface import Rule
from npivsim.tuning.search import closest
from npivsim.tuning.target import Target


class PilotRule(Rule):
    name = "pilot"
    summary = "Closest to a posterior mean that also reads E[y | z], where the instruments allow"

    def choose(self, method: Method, sample: Sample) -> Method:
        return closest(method, sample, Target(method, sample))
