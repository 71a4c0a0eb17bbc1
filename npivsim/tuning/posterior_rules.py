"""The rules `pilot` and `moments`: choose the tuning whose fit is closest to a posterior mean."""

from npivsim.model.method import Method
from npivsim.model.sample import Sample
from npivsim.tuning.aim import Aim
from npivsim.tuning.rule import Rule
from npivsim.tuning.search import closest


class PilotRule(Rule):
    name = "pilot"
    summary = "Closest to a posterior mean that also reads E[y | z], where the instruments allow"

    def choose(self, method: Method, sample: Sample) -> Method:
        return closest(method, sample, Aim(method, sample))


class MomentsRule(Rule):
    name = "moments"
    summary = "Closest to a posterior mean from E[u | w] = 0 alone"

    def choose(self, method: Method, sample: Sample) -> Method:
        return closest(method, sample, Aim(method, sample, moments_only=True))
