"""The search for good multipliers of the lifted bound, by the alternating direction method.

It looks for the best matrix Z that is like zz' in two ways: it is positive semidefinite and maps the normals to 0, and
its entries obey the limits that counts imply. Each step projects on the one and then the other. Nothing here needs to
be exact, so it works in float32, and follows the few positive eigenvectors from step to step.
"""

import numpy as np

from divmax._bounds.lifted import LiftedBound
from divmax._common.arrays import Array, Floats, Indices
from divmax._common.blas import one_blas_thread
from divmax._core.sums.admm_step import alternate

PENALTY = 1.5
STEP = 1.6  # of the multipliers; the method converges up to the golden ratio
SPARE = 8  # vectors that are followed beside those with positive eigenvalues
FOLLOWED = 3  # following them pays while they are at most one in this many


class Admm:
    """`point` is Z + L / PENALTY and `duals` is L / PENALTY, both for z / weights."""

    def __init__(self, lifted: LiftedBound) -> None:
        z = np.append(1, lifted.room * (lifted.unit * lifted.quotas.k / lifted.room.sum())) / lifted.weights
        self._load(lifted, np.outer(z, z), np.zeros((len(z), len(z))), np.eye(len(z)))

    def _load(self, lifted: LiftedBound, moments: Array, duals: Array, basis: Array) -> None:
        self.lifted, self.normals = lifted, lifted.normals.astype(np.float32)
        self.point, self.duals = (moments + duals).astype(np.float32), duals.astype(np.float32)
        self.costs = (lifted.costs * np.outer(lifted.weights, lifted.weights / PENALTY)).astype(np.float32)
        self.limits = (np.append(1, lifted.room * lifted.unit) / lifted.weights).astype(np.float32)
        self.least = (lifted.unit / lifted.weights).astype(np.float32)
        with one_blas_thread(len(basis)):
            self.basis = self._orthonormal(basis.astype(np.float32), self.normals)

    @property
    def counts(self) -> Floats:
        return ((self.point[0] - self.duals[0]) * self.lifted.weights)[1:] / self.lifted.unit

    @property
    def multipliers(self) -> Floats:
        return self.duals / np.outer(self.lifted.weights, self.lifted.weights / PENALTY)

    @property
    def step_work(self) -> float:
        size, width = self.basis.shape
        return 1e5 + size**2 * (60 + 0.05 * size if FOLLOWED * width > size else 1.5 + 0.08 * width)

    def carry_over(self, lifted: LiftedBound, parents: Indices) -> None:
        """Go on with finer cells, of which each is a part of the old cell at its entry of `parents`."""
        old = np.append(0, parents + 1)
        growth = lifted.weights / self.lifted.weights[old]
        shares = np.append(1, lifted.room / np.maximum(np.bincount(parents, lifted.room), 1)[parents]) / growth
        moments = (self.point - self.duals)[np.ix_(old, old)] * np.outer(shares, shares)
        duals = self.duals[np.ix_(old, old)] * np.outer(growth, growth)
        self._load(lifted, moments, duals, self.basis[old] * shares[:, None])

    def step(self) -> None:
        with one_blas_thread(len(self.point)):
            self._project()

    def _project(self) -> None:
        basis, size = self.basis, len(self.point)
        if FOLLOWED * basis.shape[1] > size:
            images = self.point @ self.normals
            correction = self.normals @ (images - self.normals @ (self.normals.T @ images) / 2).T
            values, vectors = np.linalg.eigh(self.point - correction - correction.T)
            count = np.count_nonzero(values > 0) + SPARE
            self.basis = vectors[:, -count:]
        else:
            # The best vectors among the last ones and their images.
            images = self.point @ basis
            fresh = self._orthonormal(images, np.hstack((self.normals, basis)))
            basis, images = np.hstack((basis, fresh)), np.hstack((images, self.point @ fresh))
            values, vectors = np.linalg.eigh(basis.T @ images)
            count = np.count_nonzero(values > 0) + SPARE
            self.basis = basis @ vectors[:, -count:]
        factor = self.basis * np.sqrt(np.maximum(values[-count:], 0))
        alternate(factor @ factor.T.copy(), self.costs, self.limits, self.least, STEP, self.point, self.duals)
        self.basis = self._orthonormal(self.basis, self.normals)

    @staticmethod
    def _orthonormal(vectors: Array, against: Array) -> Array:
        """A basis of what `vectors` add to the orthonormal columns `against`, without the parts lost in rounding."""
        for _ in range(2):
            vectors = vectors - against @ (against.T @ vectors)
            vectors = vectors / (np.linalg.norm(vectors, axis=0) + 1e-20)
            values, axes = np.linalg.eigh(vectors.T @ vectors)
            vectors = vectors @ (axes[:, values > 1e-5] / np.sqrt(values[values > 1e-5]))
        return vectors
