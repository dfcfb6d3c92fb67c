// Bounds, association, subregion minima and the knee test.
//
// Compile with --fmad=false. The arithmetic is that of association.py, step for step, so that
// scores and subregions equal the CPU's to the bit.

#define FREE (~0ULL)
#define SIGN (1ULL << 63)
#define SCATTER 0x9E3779B97F4A7C15ULL
#define NO_DIRECTION 1e-300
#define CACHE 1024
// An odd stride keeps the threads of a warp on different shared-memory banks.
#define STRIDE (M | 1)

// Bits that order as the numbers do, since atomicMin takes integers only.
__device__ inline u64 ordered(double value) {
    const u64 bits = (u64)__double_as_longlong(value);
    return bits & SIGN ? ~bits : bits | SIGN;
}

__device__ inline double unordered(u64 bits) {
    return __longlong_as_double((i64)(bits & SIGN ? bits ^ SIGN : ~bits));
}

// Copy up to THREADS rows into shared memory. Neighbouring threads read neighbouring values.
__device__ inline int load_tile(const double* points, i64 first, i64 rows, double* tile) {
    const int count = rows - first < THREADS ? (int)(rows - first) : THREADS;
    for (int k = threadIdx.x; k < count * M; k += THREADS)
        tile[k / M * STRIDE + k % M] = points[first * M + k];
    __syncthreads();
    return count;
}

// Write the z of the thread's row of the tile, and return its score.
__device__ inline double normalise(
    const double* tile, const double* origin, const double* factor, double* z
) {
    double score = 0.0;
#pragma unroll
    for (int j = 0; j < M; j++) {
        z[j] = (tile[threadIdx.x * STRIDE + j] - origin[j]) * factor[j];
        score += z[j];
    }
    return score;
}

// Raise `highest` to the largest value of the block's threads, with one global atomic.
__device__ inline void raise_to(u64* highest, double value) {
    __shared__ u64 block_highest;
    if (threadIdx.x == 0) block_highest = 0;
    __syncthreads();
    atomicMax(&block_highest, ordered(value));
    __syncthreads();
    if (threadIdx.x == 0) atomicMax(highest, block_highest);
}

// `ends` starts as zeros, and takes the inverted ordered bits of the lowest values, then the ordered
// bits of the highest. NaN makes a highest value infinite.
extern "C" __global__ void bounds(i64 start, i64 stop, const double* points, u64* ends) {
    __shared__ u64 block_low[M], block_high[M];
    const double* values = points + start * M;
    const i64 count = (stop - start) * M;
    if (threadIdx.x < M) block_low[threadIdx.x] = FREE, block_high[threadIdx.x] = 0;
    __syncthreads();

    // The step is a multiple of M, so a thread stays with one objective.
    const i64 thread = (i64)blockIdx.x * THREADS + threadIdx.x;
    const i64 step = (i64)gridDim.x * THREADS / M * M;
    if (thread < step && thread < count) {
        double lowest = infinity(), highest = -infinity();
        for (i64 k = thread; k < count; k += step) {
            const double value = values[k];
            lowest = value < lowest ? value : lowest;
            highest = value <= highest ? highest : value == value ? value : infinity();
        }
        atomicMin(&block_low[thread % M], ordered(lowest));
        atomicMax(&block_high[thread % M], ordered(highest));
    }
    __syncthreads();
    if (threadIdx.x < M) {
        atomicMax(&ends[threadIdx.x], ~block_low[threadIdx.x]);
        atomicMax(&ends[M + threadIdx.x], block_high[threadIdx.x]);
    }
}

struct Candidate {
    double p, q;
    i64 key;
    __device__ double fit() const { return p * p / q; }
};

// R(t): the weight nearest to t * u.
__device__ inline Candidate nearest(const double* u, double t, int divisions, const i64* steps) {
    double w[M], excess[M], missing = divisions;
    const double shift = (t - divisions) * (1.0 / M);
#pragma unroll
    for (int j = 0; j < M; j++) {
        const double target = t * u[j] - shift;
        w[j] = fmax(rint(target), 0.0);
        excess[j] = target - w[j];
        missing -= w[j];
    }
    while (missing != 0.0) {
        const double step = missing > 0.0 ? 1.0 : -1.0;
        double largest = -infinity();
        int where = 0;
#pragma unroll
        for (int j = 0; j < M; j++)
            if (step * excess[j] > largest && w[j] + step >= 0.0) largest = step * excess[j], where = j;
        // Indexing by `where` would move the arrays out of registers.
#pragma unroll
        for (int j = 0; j < M; j++)
            if (j == where) w[j] += step, excess[j] -= step;
        missing -= step;
    }
    Candidate found = {0.0, 0.0, 0};
    int rest = divisions;
#pragma unroll
    for (int j = 0; j < M; j++) {
        found.p += u[j] * w[j];
        found.q += w[j] * w[j];
        if (j > 0) found.key += steps[j * (divisions + 1) + rest];
        rest -= (int)w[j];
    }
    return found;
}

__device__ inline i64 subregion(const double* u, double length, int divisions, const i64* steps) {
    const double total = divisions;
    const Candidate middle = nearest(u, total, divisions, steps);
    Candidate best = middle;
    const double squared_cosine = fmin(middle.fit() / length, 1.0);
    const double cosine = sqrt(squared_cosine);
    const double slack = sqrt(fmax((M * length - 1.0) * (1.0 - squared_cosine), 0.0));

    for (int end = 0; end < 2; end++) {
        double t = end ? total / (cosine * fmax(sqrt(length), cosine - slack)) : total / (1.0 + slack);
        Candidate from = nearest(u, t, divisions, steps), to = middle;
        if (from.fit() > best.fit()) best = from;
        while (fabs(to.q - from.q) > 2.0) {
            t = fmin(fmax(total / M, (to.q - from.q) / (2.0 * (to.p - from.p))), total * M);
            const Candidate next = nearest(u, t, divisions, steps);
            const bool between = (next.q - from.q) * (to.q - next.q) > 0.0;
            if (between) {
                to = next;
                if (next.fit() > best.fit()) best = next;
            }
            if (!between || fabs(to.q - from.q) <= 2.0) from = to, to = middle;
        }
    }
    return best.key;
}

// The key's slot, which it takes if it has none. With no hashed slots, the slot is the key.
__device__ inline u64 slot_of(u64* held, i64 hashed_slots, u64 key) {
    if (hashed_slots == 0) return key;
    for (u64 slot = (key * SCATTER) >> 24;; slot++) {
        slot &= hashed_slots - 1;
        const u64 holder = held[slot] == key ? key : atomicCAS(&held[slot], FREE, key);
        if (holder == FREE || holder == key) return slot;
    }
}

// Each row's key and score, each subregion's lowest score, and the highest score of all.
extern "C" __global__ void associate(
    i64 start, i64 stop, const double* points, const double* scale, i64 divisions, const i64* steps,
    i64* keys, double* scores, u64* held, i64 hashed_slots, u64* lowest, u64* highest
) {
    __shared__ double tile[THREADS * STRIDE];
    // The block gathers its own minima first. Only a key whose place is taken goes straight out.
    __shared__ u64 cached_key[CACHE], cached_lowest[CACHE];
    for (int k = threadIdx.x; k < CACHE; k += THREADS) cached_key[k] = cached_lowest[k] = FREE;

    double own_highest = 0.0;
    const i64 stride = (i64)gridDim.x * THREADS;
    for (i64 first = start + (i64)blockIdx.x * THREADS; first < stop; first += stride) {
        const int count = load_tile(points, first, stop, tile);
        if ((int)threadIdx.x < count) {
            double u[M], length = 0.0;
            const double score = normalise(tile, scale, scale + M, u);
            const double inverse = 1.0 / score;
#pragma unroll
            for (int j = 0; j < M; j++) {
                u[j] = score > NO_DIRECTION ? u[j] * inverse : 1.0 / M;
                length += u[j] * u[j];
            }
            const u64 key = subregion(u, length, (int)divisions, steps);
            keys[first + threadIdx.x] = key;
            scores[first + threadIdx.x] = score;
            own_highest = fmax(own_highest, score);

            const u64 holder = atomicCAS(&cached_key[key % CACHE], FREE, key);
            if (holder == FREE || holder == key) atomicMin(&cached_lowest[key % CACHE], ordered(score));
            else atomicMin(&lowest[slot_of(held, hashed_slots, key)], ordered(score));
        }
        __syncthreads();
    }
    raise_to(highest, own_highest);
    for (int k = threadIdx.x; k < CACHE; k += THREADS)
        if (cached_key[k] != FREE)
            atomicMin(&lowest[slot_of(held, hashed_slots, cached_key[k])], cached_lowest[k]);
}

// Enter rows whose keys and scores are known in the table of minima.
extern "C" __global__ void enter(
    i64 start, i64 stop, const i64* keys, const double* scores, u64* held, i64 hashed_slots,
    u64* lowest
) {
    FOR_EACH(row, start, stop)
        atomicMin(&lowest[slot_of(held, hashed_slots, keys[row])], ordered(scores[row]));
}

// Whether a row of this subregion scores lower by more than `tie`.
__device__ inline bool undercuts(
    u64 key, double score, const u64* held, i64 hashed_slots, const u64* lowest, double tie
) {
    u64 slot = key;
    if (hashed_slots) {
        slot = (key * SCATTER) >> 24 & (hashed_slots - 1);
        while (held[slot] != key && held[slot] != FREE) slot = (slot + 1) & (hashed_slots - 1);
    }
    return lowest[slot] != FREE && score > unordered(lowest[slot]) + tie;
}

// Mark the rows that tie with their subregion's minimum.
extern "C" __global__ void tying(
    i64 start, i64 stop, const i64* keys, const double* scores, const u64* held, i64 hashed_slots,
    const u64* lowest, double tie, bool* marks
) {
    FOR_EACH(row, start, stop)
        marks[row] = !undercuts(keys[row], scores[row], held, hashed_slots, lowest, tie);
}

// KPITU's test: mark the rows that no row of their own or an adjacent subregion undercuts. Moving
// one unit between two coordinates changes the rests between them by one: see lattice.py.
extern "C" __global__ void knee_test(
    i64 start, i64 stop, const i64* keys, const double* scores, const u64* held, i64 hashed_slots,
    const u64* lowest, double tie, bool* marks, i64 divisions, const i64* steps
) {
    FOR_EACH(row, start, stop) {
        // For each coordinate, the units on and after it, as a place in `steps`.
        const i64* step[M];
        bool gives[M];
        i64 left = keys[row], rest = divisions;
        for (int j = 1; j < M; j++) {
            const i64 before = rest;
            while (steps[j * (divisions + 1) + rest] > left) rest--;
            step[j] = steps + j * (divisions + 1) + rest;
            left -= *step[j];
            gives[j - 1] = rest < before;
        }
        gives[M - 1] = rest > 0;

        const double score = scores[row];
        bool passes = !undercuts(keys[row], score, held, hashed_slots, lowest, tie);
        for (int giver = 0; giver < M && passes; giver++) {
            if (!gives[giver]) continue;
            i64 later = keys[row], earlier = keys[row];
            for (int k = giver + 1; k < M && passes; k++) {
                later += step[k][1] - step[k][0];
                passes = !undercuts(later, score, held, hashed_slots, lowest, tie);
            }
            for (int k = giver; k > 0 && passes; k--) {
                earlier += step[k][-1] - step[k][0];
                passes = !undercuts(earlier, score, held, hashed_slots, lowest, tie);
            }
        }
        marks[row] = passes;
    }
}
