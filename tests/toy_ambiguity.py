"""A toy ambiguity set: the worst share of a few fields, which are stronger along one line."""

from functools import cached_property

import numpy as np

from gmd_gdp import Storm
from gmd_gdp.uncertainty.ambiguity import Ambiguity
from gmd_gdp.uncertainty.support import Support

LINE = 4


def east_volts_of_the_line(network):
    column = np.zeros((len(network.edges), 1))
    column[network.line_edge[LINE]] = network.lengths_km[network.line_edge[LINE], 0]
    return column


class WorstShare(Ambiguity):
    """No field has more probability than 1 / (share × their number)."""

    def __init__(self, fields, share):
        super().__init__(Support(np.array(fields, dtype=float), east_volts_of_the_line))
        self.moment_names = self.capped_moments = tuple(f"cap{n}" for n in range(len(fields)))
        self.most = 1 / (share * len(fields))

    def moments(self, fields):
        return np.isclose(fields[:, None], self.support.corners).all(axis=2) - self.most


class ToyStorm(Storm):
    """Each field is (east, north, more east along the line), in V/km."""

    def __init__(self, fields, share):
        vars(self).update(terms=(fields, share))
        super().__init__(np.abs(fields).max())

    @cached_property
    def ambiguity(self):
        return WorstShare(*self.terms)
