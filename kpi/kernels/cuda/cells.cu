// Rule out the rows that cannot be in the sample of cells.py, whose arithmetic this repeats.
//
// There is a hash table for each of the two ranks, of a fixed size. It holds each cell's lowest
// rank. A row whose cell finds no place in it is not ruled out, so a full table is only slower.

#define FREE (~0ULL)
#define MIXER 0x9E3779B97F4A7C15ULL
#define SHIFT (1.0 / 1048576.0 / PI)
#define SCORE_ROUNDER 4096.0
#define DRAW_ROUNDER 4194304.0
#define TIE_BITS 18
#define LEAST_SCORE 1e-300
#define MOST_PROBES 32

struct Ranked {
    double score;
    u64 cell, ranks[2];
};

// False, and no cell, if both ranks are above their limits.
__device__ inline bool rank_row(
    const double* values, const double* numbers, const u64* limits, Ranked& row
) {
    double z[M], score = 0.0, squares = 0.0, name = numbers[3 * M + 3];
#pragma unroll
    for (int j = 0; j < M; j++) {
        z[j] = (values[j] - numbers[j]) * numbers[M + j];
        score += z[j];
        squares += z[j] * z[j];
    }
    const double divisions = numbers[3 * M], offset = numbers[3 * M + 1];
    const double shrink = numbers[3 * M + 2];
    const u64 draw = (u64)__double_as_longlong(score + squares * PI + SHIFT + DRAW_ROUNDER) * MIXER;
    const u64 level = (u64)__double_as_longlong(fmin(score * shrink, 63.0) + SHIFT + SCORE_ROUNDER);
    row.score = score;
    row.ranks[0] = level << TIE_BITS | draw >> (64 - TIE_BITS);
    row.ranks[1] = draw;
    if (row.ranks[0] > limits[0] && draw > limits[1]) return false;
    const double zoom = divisions / fmax(score, LEAST_SCORE);
#pragma unroll
    for (int j = 0; j < M; j++) name += floor(z[j] * zoom + offset) * numbers[2 * M + j];
    row.cell = (u64)__double_as_longlong(name);
    return true;
}

// The cell's slot in one table, or -1. With `takes`, a new cell takes a free one.
__device__ inline i64 slot_of(u64* held, i64 slots, u64 cell, bool takes) {
    for (int probe = 0; probe < MOST_PROBES; probe++) {
        const i64 slot = (i64)((cell * MIXER >> 32) + probe) & (slots - 1);
        u64 holder = held[slot];
        if (holder == FREE && !takes) break;
        if (holder == FREE) holder = atomicCAS(&held[slot], FREE, cell);
        if (holder == FREE || holder == cell) return slot;
    }
    return -1;
}

// Enter every `step`th row. Ranks only fall, so a stale read costs an atomic and nothing else.
extern "C" __global__ void enter_cells(
    i64 start, i64 stop, const double* points, i64 step, const double* numbers, const u64* limits,
    u64* held, u64* lowest, i64 slots
) {
    FOR_EACH(item, start, stop) {
        Ranked row;
        if (!rank_row(points + item * step * M, numbers, limits, row)) continue;
#pragma unroll
        for (int way = 0; way < 2; way++) {
            if (row.ranks[way] > limits[way]) continue;
            const i64 slot = slot_of(held + way * slots, slots, row.cell, true);
            if (slot >= 0 && row.ranks[way] < lowest[way * slots + slot])
                atomicMin(&lowest[way * slots + slot], row.ranks[way]);
        }
    }
}

// Mark the rows that are within a limit and as low as their cell. No score is negative, so the
// bits in `highest` order as the scores do.
extern "C" __global__ void mark_contenders(
    i64 start, i64 stop, const double* points, const double* numbers, const u64* limits, u64* held,
    const u64* lowest, i64 slots, bool* marks, u64* highest
) {
    double own_highest = 0.0;
    FOR_EACH(item, start, stop) {
        Ranked row;
        const bool is_within = rank_row(points + item * M, numbers, limits, row);
        bool contends = false;
#pragma unroll
        for (int way = 0; way < 2; way++) {
            if (!is_within || row.ranks[way] > limits[way]) continue;
            const i64 slot = slot_of(held + way * slots, slots, row.cell, false);
            contends |= slot < 0 || row.ranks[way] <= lowest[way * slots + slot];
        }
        marks[item] = contends;
        own_highest = row.score > own_highest ? row.score : own_highest;
    }
    const u64 bits = (u64)__double_as_longlong(own_highest);
    if (bits > *highest) atomicMax(highest, bits);
}
