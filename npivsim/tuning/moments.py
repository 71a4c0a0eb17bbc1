"""`rule: moments`: aim at the posterior that rests on E[u | w] = 0 alone."""

from npivsim.model.method import Method
from npivsim.model.sample import Sample
from npivsim.tuning.interface import Rule
from npivsim.tuning.search import closest
from npivsim.tuning.target import Target


class MomentsRule(Rule):
    name = "moments"
    summary = "Closest to a posterior mean from E[u | w] = 0 alone"

    def choose(self, method: Method, sample: Sample) -> Method:
        return closest(method, sample, Target(method, sample, moments_only=True))
