// Dominance through a k-d tree of the rivals.
//
// The rivals lie in the tree's order, and are its level 0. A node of each higher level holds the
// lowest value of each objective, and the first position, among its FAN children. If a node does
// not beat a query then none of its rows does, so skipping it is exact.

#define FAN_BITS 2
#define FAN (1 << FAN_BITS)
#define FINISHED (-1)

extern "C" __global__ void parents(
    i64 start, i64 stop, double* corners, i64* firsts, i64 first_child, i64 first_parent
) {
    FOR_EACH(value, start * M, stop * M) {
        const i64 parent = value / M, j = value % M, from = first_child + parent * FAN;
        double lowest = corners[from * M + j];
        i64 first = firsts[from];
        for (i64 child = from + 1; child < from + FAN && child < first_parent; child++) {
            lowest = fmin(lowest, corners[child * M + j]);
            first = firsts[child] < first ? firsts[child] : first;
        }
        corners[(first_parent + parent) * M + j] = lowest;
        if (j == 0) firsts[first_parent + parent] = first;
    }
}

// Walk the tree for each query, for about `steps` nodes. A walk's whole state is the next rival
// that it has to consider, so a later launch can take it up: no launch outlasts a watchdog.
//
// A rival that equals the query counts only if its position is below `equal_before`. That ends
// the walk, unless `repeats` is asked for: the limit is then the query's own position.
extern "C" __global__ void walk(
    i64 start, i64 stop, const double* queries, const i64* turn, const double* corners,
    const i64* firsts, const i64* level_starts, i64 top, i64 equal_before, i64 marks_repeats,
    i64 steps, i64* next_rival, i64* found, bool* repeats, u64* unfinished
) {
    const i64 rivals = level_starts[1];
    FOR_EACH(thread, start, stop) {
        const i64 query = turn[thread];
        i64 at = next_rival[thread];
        if (at == FINISHED || found[query] >= 0) continue;
        double own[M];
#pragma unroll
        for (int j = 0; j < M; j++) own[j] = queries[query * M + j];
        i64 limit = !marks_repeats ? equal_before : repeats[query] ? 0 : query;

        for (i64 left = steps; at < rivals && left > 0;) {
            // Start from the largest node that begins here, and descend while nodes pass.
            int level = 0;
            while (level < top && (at >> FAN_BITS * level) % FAN == 0) level++;
            for (;; level--) {
                const i64 node = level_starts[level] + (at >> FAN_BITS * level);
                bool nowhere_worse = true, somewhere_better = false;
#pragma unroll
                for (int j = 0; j < M; j++) {
                    nowhere_worse &= corners[node * M + j] <= own[j];
                    somewhere_better |= corners[node * M + j] < own[j];
                }
                left--;
                if (!nowhere_worse || !(somewhere_better || firsts[node] < limit)) break;
                if (level > 0) continue;
                if (marks_repeats && !somewhere_better) repeats[query] = true, limit = 0;
                else found[query] = firsts[node], at = rivals;
                break;
            }
            at += 1LL << FAN_BITS * level;
        }
        next_rival[thread] = at < rivals ? at : FINISHED;
        if (at < rivals) atomicAdd(unfinished, 1ULL);
    }
}
