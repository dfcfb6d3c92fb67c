"""Find each row's score and the weight at the smallest angle to it, without listing the weights.

Let u be the row's direction and R(t) the weight nearest to t·u. With p = u·w and q = |w|², the
smallest angle has the largest p²/q. That weight is R(q/p), so it lies on the lower convex hull of
the points (p, q). The angle of R(H) bounds the range of t, and walking the hull from each end of
the range to R(H) meets every candidate.

Rows go through in batches, stored objective by objective, so that each inner loop runs across rows
and vectorises at any m. subregions.cu does the same arithmetic in the same order.
"""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.kernels.jit import inner, kernel, unmasked

_VECTOR = 8
# A compiled loop takes four vectors at a time, and rows left over cost far more each.
_UNROLLED_ROWS = 32
# Rounding a row alone costs about as much as this many rows of a batch.
_SINGLE_ROW_COST = 12
# Below this score a row has no direction of its own, and takes (1, …, 1).
_NO_DIRECTION = 1e-300


def associate(
    points: Floats, origin: Floats, factor: Floats, divisions: int, steps: Ints
) -> tuple[Ints, Floats]:
    """The subregion key and the score of each row, where z = (points − origin) · factor."""
    keys, scores = np.empty(len(points), np.int64), np.empty(len(points))
    associate_into(points, origin, factor, divisions, steps, keys, scores)
    return keys, scores


@kernel
def associate_into(
    points: Floats,
    origin: Floats,
    factor: Floats,
    divisions: int,
    steps: Ints,
    keys: Ints,
    scores: Floats,
) -> None:
    m, total = points.shape[1], float(divisions)
    size = min(512 if m <= 5 else 256, _padded(len(points) + 1))
    # The extra vector keeps the rows of a grid from sharing their cache sets.
    memory = _aligned(5 * m + 19, size + _VECTOR)
    grids, lanes = memory[: 5 * m].reshape((5, m, size + _VECTOR)), memory[5 * m :]
    u, picked_u, w, excess, best_w = grids[0], grids[1], grids[2], grids[3], grids[4]
    t, p, q, best, end_t, middle_p, middle_q = (
        lanes[0], lanes[1], lanes[2], lanes[3], lanes[4], lanes[5], lanes[6]
    )  # fmt: skip
    near_p, near_q, far_p, far_q, score, length = (
        lanes[7], lanes[8], lanes[9], lanes[10], lanes[11], lanes[12]
    )  # fmt: skip
    inverse, gain, spare = lanes[13], lanes[14], lanes[15:]
    open_rows = np.empty(size + 1, np.uint32)

    for start in range(0, len(points), size):
        batch = points[start : start + size]
        n = _padded(len(batch))
        _directions(batch, n, origin, factor, u, score, inverse, length)

        for i in range(n):
            t[i] = total
        _round(u, t, n, total, best_w, excess, middle_p, middle_q, spare)
        for i in range(n):
            best[i] = middle_p[i] * middle_p[i] / middle_q[i]
            squared_cosine = min(best[i] / length[i], 1.0)
            cosine = np.sqrt(squared_cosine)
            slack = np.sqrt(max((m * length[i] - 1.0) * (1.0 - squared_cosine), 0.0))
            t[i] = total / (1.0 + slack)
            end_t[i] = total / (cosine * max(np.sqrt(length[i]), cosine - slack))

        for end in range(2):
            _round(u, end_t if end else t, n, total, w, excess, near_p, near_q, spare)
            for i in range(n):
                fit = near_p[i] * near_p[i] / near_q[i]
                gain[i] = fit - best[i]
                best[i] = max(fit, best[i])
                far_p[i], far_q[i] = middle_p[i], middle_q[i]
            for j in range(m):
                for i in range(n):
                    kept, new = best_w[j, i], w[j, i]
                    best_w[j, i] = unmasked(new if gain[i] > 0.0 else kept)

            # Every q has the parity of H, so a gap of 2 holds no further candidate.
            count = 0
            for i in range(len(batch)):
                open_rows[count] = i
                count += abs(far_q[i] - near_q[i]) > 2.0
            while count:
                padded = _padded(count)
                for k in range(padded):
                    row = open_rows[min(k, count - 1)]
                    t[k] = (far_q[row] - near_q[row]) / (2.0 * (far_p[row] - near_p[row]))
                    t[k] = min(max(total / m, t[k]), total * m)
                    for j in range(m):
                        picked_u[j, k] = u[j, row]
                _round(picked_u, t, padded, total, w, excess, p, q, spare)
                still_open = 0
                for k in range(count):
                    row = open_rows[k]
                    between = (q[k] - near_q[row]) * (far_q[row] - q[k]) > 0.0
                    if between:
                        far_p[row], far_q[row] = p[k], q[k]
                        if p[k] * p[k] / q[k] > best[row]:
                            best[row] = p[k] * p[k] / q[k]
                            for j in range(m):
                                best_w[j, row] = w[j, k]
                    if not between or abs(far_q[row] - near_q[row]) <= 2.0:
                        near_p[row], near_q[row] = far_p[row], far_q[row]
                        far_p[row], far_q[row] = middle_p[row], middle_q[row]
                    open_rows[still_open] = row
                    still_open += abs(far_q[row] - near_q[row]) > 2.0
                count = still_open

        for i in range(len(batch)):
            key, rest = 0, 0.0
            for j in range(m - 1, 0, -1):
                rest += best_w[j, i]
                key += steps[j, np.uint32(rest)]
            keys[start + i], scores[start + i] = key, score[i]


@inner
def _padded(rows: int) -> int:
    return (rows + _UNROLLED_ROWS - 1) // _UNROLLED_ROWS * _UNROLLED_ROWS


@inner
def _aligned(rows: int, columns: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    memory = np.empty(rows * columns + _VECTOR)
    skip = -(np.int64(memory.ctypes.data) // 8) % _VECTOR
    return memory[skip : skip + rows * columns].reshape((rows, columns))


@inner
def _directions(
    batch: Floats,
    n: int,
    origin: Floats,
    factor: Floats,
    u: Floats,
    score: Floats,
    inverse: Floats,
    length: Floats,
) -> None:
    """Fill in each row's score, its direction u = z / Σz, and |u|². Rows up to n pad the batch."""
    m = batch.shape[1]
    for i in range(n):
        score[i] = length[i] = 0.0
    for j in range(m):
        shift, stretch = origin[j], factor[j]
        for i in range(len(batch)):
            u[j, i] = (batch[i, j] - shift) * stretch
            score[i] += u[j, i]
    for i in range(n):
        inverse[i] = 1.0 / score[i]
    for j in range(m):
        for i in range(n):
            share = u[j, i] * inverse[i]
            u[j, i] = share if score[i] > _NO_DIRECTION else 1.0 / m
            length[i] += u[j, i] * u[j, i]


@inner
def _round(
    u: Floats,
    t: Floats,
    n: int,
    total: float,
    w: Floats,
    excess: Floats,
    p: Floats,
    q: Floats,
    spare: Floats,
) -> None:
    """w = R(t) for the first n rows, with its p and q.

    Distance is a sum of convex terms, so rounding each coordinate and then moving the cheapest
    single units until Σw = H is exact.
    """
    m = u.shape[0]
    shift, missing, largest, where = spare[0], spare[1], spare[2], spare[3]
    per_objective = 1.0 / m
    for i in range(n):
        shift[i] = (t[i] - total) * per_objective
        missing[i] = total
        p[i] = q[i] = 0.0
    for j in range(m):
        for i in range(n):
            target = t[i] * u[j, i] - shift[i]
            rounded = max(np.rint(target), 0.0)
            w[j, i], excess[j, i] = rounded, target - rounded
            missing[i] -= rounded

    # The whole batch moves a unit while many rows must, and then the last few move alone.
    while True:
        unsettled = 0
        for i in range(n):
            unsettled += abs(missing[i]) > 0.0
        if unsettled * _SINGLE_ROW_COST <= n:
            break
        for i in range(n):
            shift[i] = min(max(missing[i], -1.0), 1.0)
            missing[i] -= shift[i]
            largest[i] = -np.inf
        for j in range(m):
            for i in range(n):
                urge, most, place = shift[i] * excess[j, i], largest[i], where[i]
                wins = (urge > most) & (w[j, i] + shift[i] >= 0.0)
                largest[i] = unmasked(urge if wins else most)
                where[i] = unmasked(float(j) if wins else place)
        for j in range(m):
            for i in range(n):
                step = shift[i] * (1.0 if where[i] == j else 0.0)
                w[j, i] += step
                excess[j, i] -= step
    for i in range(n if unsettled else 0):
        while abs(missing[i]) > 0.0:
            step, most, cheapest = np.sign(missing[i]), -np.inf, 0
            for j in range(m):
                if step * excess[j, i] > most and w[j, i] + step >= 0.0:
                    most, cheapest = step * excess[j, i], j
            missing[i] -= step
            w[cheapest, i] += step
            excess[cheapest, i] -= step

    for j in range(m):
        for i in range(n):
            p[i] += u[j, i] * w[j, i]
            q[i] += w[j, i] * w[j, i]
