"""The columns whose coefficients the posterior is about, and how those give beta and phi."""

import numpy as np

from npivsim.estimation.model.fit import Query
from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import Array, deviations, means
from npivsim.estimation.numerics.bases import midpoints
from npivsim.estimation.posterior.space import Space

#: Prior SDs of a coefficient, in SDs of y for each SD of its regressor. That of the line in z is
#: the narrower, so that instruments which say nothing give a wide posterior and not a wild mean.
_DIFFUSE, _LINE = 100.0, 3.0


class Regressors:
    """A constant, x, and the functions of a space, all free of units."""

    def __init__(self, sample: Sample, space: Space) -> None:
        self._sample, self.space, self.x = sample, space, self._linear_part(sample)
        self._mean_x, self._scale_x = sample.mean(self.x), deviations(self.x)
        if sample.effects and self.x.size:  # Only what the effects leave of x tells of beta.
            self._scale_x = sample.adjusted(self.x - self._mean_x).std(axis=0)
        self._scale_x[self._scale_x == 0] = 1
        self._mean_y, self._scale_y = means(sample.y), deviations(sample.y) or 1.0
        count = self.x.shape[1]
        #: The prior SDs of the constant, beta and the line. The curves come after those.
        self.diffuse = np.array([_DIFFUSE] * (1 + count) + [_LINE] * self._line_size())
        #: The positions of the constant and the line.
        self.line = [0, *range(1 + count, len(self.diffuse))]
        self.width = len(self.diffuse) + space.width - space.dimensions

    def with_outcome(self, rows: slice) -> list[Array]:
        """Return these rows of the regressors and then of y, standardised, still to be joined."""
        x = (self.x[rows] - self._mean_x) / self._scale_x
        y = (self._sample.y[rows] - self._mean_y) / self._scale_y
        return [np.ones(len(x)), x, self._functions(rows), y]

    def in_units_of_y(self, coefficients: Array, level: bool = True) -> Array:
        """Undo the scaling of y along the last axis and, with `level`, its centring."""
        scaled = coefficients * self._scale_y
        if level:
            scaled[..., 0] += self._mean_y
        return scaled

    def of_beta(self) -> Array:
        """Return the matrix that maps the coefficients to beta."""
        return np.eye(len(self._scale_x), self.width, 1) / self._scale_x[:, None]

    def of_curve(self, query: Query) -> Array:
        """Return the matrix that maps the coefficients to a curve."""
        if not len(query.points):
            return np.empty((0, self.width))
        rows, count = np.zeros((len(query.points), self.width)), 1 + len(self._scale_x)
        if query.derivative is None:
            rows[:, 0], rows[:, 1:count] = 1, -self._mean_x / self._scale_x
        rows[:, count:] = self.space.functions(query.points, query.derivative)
        return rows

    def _linear_part(self, sample: Sample) -> Array:
        return sample.x

    def _line_size(self) -> int:
        return self.space.dimensions

    def _functions(self, rows: slice) -> Array:
        return self.space.functions(self._sample.z[rows])


class PathRegressors(Regressors):
    """x is a path, and each regressor is its integral against a function of the time t."""

    def __init__(self, sample: Sample, space: Space) -> None:
        self._times = midpoints(sample.x.shape[1])[:, None]
        self._mean_path = sample.x.mean(axis=0)
        self._size = np.sqrt(sample.x.var(axis=0).mean()) or 1.0
        super().__init__(sample, space)

    def of_curve(self, query: Query) -> Array:
        functions = self._space_and_one(query.points, query.derivative) / self._size
        return np.pad(functions, ((0, 0), (1, 0)))

    def _linear_part(self, sample: Sample) -> Array:
        return sample.x[:, :0]

    def _line_size(self) -> int:
        return 2

    def _functions(self, rows: slice) -> Array:
        path = (self._sample.x[rows] - self._mean_path) / self._size
        return path @ self._space_and_one(self._times) / len(self._times)

    def _space_and_one(self, points: Array, derivative: int | None = None) -> Array:
        constant = np.full(len(points), derivative is None)
        return np.column_stack([constant, self.space.functions(points, derivative)])
