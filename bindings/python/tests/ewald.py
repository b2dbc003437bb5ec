"""A plain Ewald sum with Gaussian widths and dipoles, for a few atoms in a cell that is not very skewed."""

import numpy as np
from scipy.special import erfc

# Both parts end where their Gaussian is exp(−6²), or 2e-16.
REACH = 6


def lattice(vectors, radius):
    """The points of a lattice within a radius."""
    most = np.ceil(radius * np.linalg.norm(np.linalg.inv(vectors), axis=0)).astype(int)
    points = (np.indices(2 * most + 1).reshape(3, -1).T - most) @ vectors
    return points[np.linalg.norm(points, axis=1) <= radius]


def screened(decay, distances):
    """erfc(decay r)/r, and what the operator −(1/r) d/dr makes of it once and twice."""
    gaussian = 2 * decay / np.sqrt(np.pi) * np.exp(-((decay * distances) ** 2))
    plain = erfc(decay * distances) / distances
    once = (plain + gaussian) / distances**2
    return np.array([plain, once, (3 * once + 2 * decay**2 * gaussian) / distances**2])


def pair_energies(positions, cell, charges, dipoles, widths):
    """A symmetric matrix, half of whose sum is the energy. For charges of 1 it maps charges to potentials."""
    volume = abs(np.linalg.det(cell))
    alpha = 3 / np.cbrt(volume)
    apart = positions[:, None] - positions
    radius = REACH * max(1 / alpha, 2 * widths.max()) + np.linalg.norm(apart, axis=2).max()
    vectors = apart + lattice(cell, radius)[:, None, None]
    distances = np.linalg.norm(vectors, axis=3)
    distances[distances == 0] = np.inf
    # The least spread stands for two points, whose term then underflows to zero.
    spreads = np.sqrt(2 * (widths[:, None] ** 2 + widths**2)).clip(1e-9)
    plain, once, twice = screened(alpha, distances) - screened(1 / spreads, distances)
    first, second = np.einsum("nijx,ix->nij", vectors, dipoles), np.einsum("nijx,jx->nij", vectors, dipoles)
    mixed = charges[:, None] * second - charges * first + dipoles @ dipoles.T
    direct = np.sum(np.outer(charges, charges) * plain + mixed * once - first * second * twice, axis=0)

    waves = lattice(2 * np.pi * np.linalg.inv(cell).T, 2 * REACH * alpha)
    waves = waves[waves.any(axis=1)]
    squares = np.sum(waves**2, axis=1)
    factors = (charges + 1j * waves @ dipoles.T) * np.exp(1j * waves @ positions.T)
    weights = 4 * np.pi / volume * np.exp(-squares / (4 * alpha**2)) / squares
    reciprocal = ((weights * factors.T) @ factors.conj()).real

    own = 2 * alpha / np.sqrt(np.pi) * (charges**2 + 2 / 3 * alpha**2 * np.sum(dipoles**2, axis=1))
    return direct + reciprocal - np.diag(own) - np.pi / (volume * alpha**2) * np.outer(charges, charges)


def energy(positions, cell, charges, dipoles, widths):
    return pair_energies(positions, cell, charges, dipoles, widths).sum() / 2


def matrix(positions, cell, widths):
    return pair_energies(positions, cell, np.ones(len(positions)), np.zeros_like(positions), widths)
