"""Reference vectors: the ideal point from which they start, and the one nearest to each row."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import transposed
from kpi.evolution.stream import Stream, uniform
from kpi.kernels.jit import kernel, unmasked
from kpi.problems.pymoo_problems import reference_directions


def lattice_vectors(objectives: int, most: int) -> Floats:
    """Deb and Jain's layers of weights. With fewer places than objectives, some of the axes."""
    return np.ascontiguousarray(reference_directions(objectives, most)[:most])


@kernel
def update_ideal(ideal: Floats, f: Floats, violation: Floats) -> Floats:
    """Lower `ideal` to the feasible rows, and return it. Until there is one, all rows stand in."""
    found = np.empty(len(ideal))
    for i in range(len(ideal)):
        least = np.inf
        for row in range(len(f)):
            least = min(least, f[row, i])
            if violation[row] == 0:
                ideal[i] = min(ideal[i], f[row, i])
        found[i] = ideal[i] if ideal[i] < np.inf else least
    return found


@kernel
def translated(f: Floats, origin: Floats) -> Floats:
    z = np.empty(f.shape)
    for row in range(len(f)):
        for i in range(len(origin)):
            z[row, i] = f[row, i] - origin[i]
    return z


@kernel
def lengths_of(z: Floats) -> Floats:
    lengths = np.empty(len(z))
    for row in range(len(z)):
        square = 0.0
        for i in range(z.shape[1]):
            square += z[row, i] ** 2
        lengths[row] = np.sqrt(square)
    return lengths


@kernel
def unit_vectors(vectors: Floats) -> Floats:
    units, lengths = np.empty(vectors.shape), lengths_of(vectors)
    for vector in range(len(vectors)):
        for i in range(vectors.shape[1]):
            units[vector, i] = vectors[vector, i] / lengths[vector]
    return units


@kernel
def associate(z: Floats, vectors: Floats) -> tuple[Ints, Floats]:
    """For each row, the vector with which it has the largest inner product, and that product.

    Of unit vectors, that is the one at the least angle, and the row's length along it.
    """
    rows, columns = len(z), transposed(z)
    nearest, most, along = np.full(rows, 0, np.int64), np.full(rows, -np.inf), np.empty(rows)
    for vector in range(len(vectors)):
        for row in range(rows):
            along[row] = 0.0
        for i in range(len(columns)):
            weight = vectors[vector, i]
            # Most weights of a lattice in many objectives are 0.
            for row in range(rows if weight else 0):
                along[row] += weight * columns[i, row]
        for row in range(rows):
            is_nearer = along[row] > most[row]
            nearest[row] = max(nearest[row], vector * is_nearer)
            most[row] = unmasked(along[row] if is_nearer else most[row])
    return nearest, most


@kernel
def counts_of(nearest: Ints, vectors: int) -> Ints:
    counts = np.full(vectors, 0, np.int64)
    for vector in nearest:
        counts[vector] += 1
    return counts


@kernel
def replace_unused(vectors: Floats, counts: Ints, stream: Stream) -> None:
    """Give each vector without rows a random direction."""
    for vector in range(len(vectors)):
        if counts[vector] == 0:
            for i in range(vectors.shape[1]):
                vectors[vector, i] = uniform(stream)
