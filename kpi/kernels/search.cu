// The search's kernels for a GPU, compiled for each number of objectives M and block size THREADS.
//
// Compile with --fmad=false. The arithmetic is that of association.py, step for step, so that
// scores and subregions equal the CPU's to the bit.

typedef long long i64;
typedef unsigned long long u64;

#define FREE (~0ULL)
#define SIGN (1ULL << 63)
#define SCATTER 0x9E3779B97F4A7C15ULL
#define NO_DIRECTION 1e-300
#define CACHE 1024
// An odd stride keeps the threads of a warp on different shared-memory banks.
#define STRIDE (M | 1)

__device__ inline double infinity() { return __longlong_as_double(0x7FF0000000000000LL); }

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

// low and high hold ordered bits. NaN makes a high infinite.
extern "C" __global__ void bounds(const double* values, i64 count, u64* low, u64* high) {
    __shared__ u64 block_low[M], block_high[M];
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
        atomicMin(&low[threadIdx.x], block_low[threadIdx.x]);
        atomicMax(&high[threadIdx.x], block_high[threadIdx.x]);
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
    const double* points, i64 rows, const double* origin, const double* factor, i64 divisions,
    const i64* steps, i64* keys, double* scores, u64* held, i64 hashed_slots, u64* lowest,
    u64* highest
) {
    __shared__ double tile[THREADS * STRIDE];
    // The block gathers its own minima first. Only a key whose place is taken goes straight out.
    __shared__ u64 cached_key[CACHE], cached_lowest[CACHE];
    for (int k = threadIdx.x; k < CACHE; k += THREADS) cached_key[k] = cached_lowest[k] = FREE;

    double own_highest = 0.0;
    for (i64 first = (i64)blockIdx.x * THREADS; first < rows; first += (i64)gridDim.x * THREADS) {
        const int count = load_tile(points, first, rows, tile);
        if ((int)threadIdx.x < count) {
            double u[M], length = 0.0;
            const double score = normalise(tile, origin, factor, u);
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

// Append the rows that the block's threads keep to `positions`, with one global atomic.
__device__ inline void append(bool kept, i64 row, i64* positions, u64* count) {
    __shared__ u64 block_count, block_start;
    if (threadIdx.x == 0) block_count = 0;
    __syncthreads();
    const u64 place = kept ? atomicAdd(&block_count, 1ULL) : 0;
    __syncthreads();
    if (threadIdx.x == 0 && block_count) block_start = atomicAdd(count, block_count);
    __syncthreads();
    if (kept) positions[block_start + place] = row;
}

// The positions, in any order, of the rows that tie with their subregion's minimum.
extern "C" __global__ void tying(
    const i64* keys, const double* scores, i64 rows, u64* held, i64 hashed_slots,
    const u64* lowest, double tie, i64* positions, u64* count
) {
    for (i64 first = (i64)blockIdx.x * THREADS; first < rows; first += (i64)gridDim.x * THREADS) {
        const i64 row = first + threadIdx.x;
        const bool ties = row < rows
            && scores[row] <= unordered(lowest[slot_of(held, hashed_slots, keys[row])]) + tie;
        append(ties, row, positions, count);
    }
}

// A thread a query, and the grid's second dimension shares out the rivals. Any rival that beats
// the query may end up in `found`. `repeats` marks a query that equals a rival before it.
extern "C" __global__ void dominators(
    const double* queries, i64 first_query, i64 last_query, const double* rivals, i64 first_rival,
    i64 last_rival, i64 or_equal, i64* found, unsigned char* repeats
) {
    __shared__ double tile[THREADS * STRIDE];
    const i64 query = first_query + (i64)blockIdx.x * THREADS + threadIdx.x;
    load_tile(queries, query - threadIdx.x, last_query, tile);
    double own[M];
#pragma unroll
    for (int j = 0; j < M; j++) own[j] = query < last_query ? tile[threadIdx.x * STRIDE + j] : 0.0;
    bool settled = query >= last_query || found[query] >= 0;

    for (i64 first = first_rival + (i64)blockIdx.y * THREADS; first < last_rival;
         first += (i64)gridDim.y * THREADS) {
        if (__syncthreads_and(settled)) return;
        const int count = load_tile(rivals, first, last_rival, tile);
        for (int k = 0; k < count && !settled; k++) {
            bool nowhere_worse = true, somewhere_better = or_equal;
#pragma unroll
            for (int j = 0; j < M; j++) {
                nowhere_worse &= tile[k * STRIDE + j] <= own[j];
                somewhere_better |= tile[k * STRIDE + j] < own[j];
            }
            if (nowhere_worse && somewhere_better) found[query] = first + k, settled = true;
            else if (nowhere_worse && first + k < query) repeats[query] = 1;
        }
    }
}
