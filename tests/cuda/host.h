// Runs CUDA C on the host. Blocks run in turn, and each thread is a coroutine that yields at a
// barrier. Threads resume in a changing order, so a missing barrier shows as a wrong answer.
#include <math.h>
#include <ucontext.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <numeric>
#include <random>
#include <type_traits>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__ static

struct Index { unsigned x, y; };
static Index threadIdx, blockIdx, gridDim;

namespace host {
static ucontext_t scheduler, threads[THREADS];
static char stacks[THREADS][1 << 16];
static bool finished[THREADS], votes, verdict;
static std::function<void()> body;

static void start() { body(); finished[threadIdx.x] = true; }

// False if only some threads reach a barrier, which hangs a real device.
static bool run_block() {
    static std::mt19937 random;
    std::vector<unsigned> order(THREADS);
    std::iota(order.begin(), order.end(), 0);
    for (unsigned thread : order) {
        getcontext(&threads[thread]);
        threads[thread].uc_stack = {stacks[thread], 0, sizeof stacks[thread]};
        threads[thread].uc_link = &scheduler;
        makecontext(&threads[thread], start, 0);
        finished[thread] = false;
    }
    for (;;) {
        votes = true;
        std::shuffle(order.begin(), order.end(), random);
        for (unsigned thread : order) {
            threadIdx.x = thread;
            swapcontext(&scheduler, &threads[thread]);
        }
        verdict = votes;
        if (const long done = std::count(finished, finished + THREADS, true)) return done == THREADS;
    }
}

template <class T> T argument(unsigned long long bits) {
    static_assert(sizeof(T) == 8, "the launch code passes eight bytes an argument");
    T value;
    std::memcpy(&value, &bits, 8);
    return value;
}

template <class T> constexpr char kind = std::is_pointer_v<T> ? 'p' : std::is_integral_v<T> ? 'i' : 'f';

template <class... T, size_t... I>
void call(void (*kernel)(T...), const unsigned long long* bits, std::index_sequence<I...>) {
    kernel(argument<T>(bits[I])...);
}

// 0, or 1 if the arguments do not fit the kernel, or 2 for a barrier that not all threads reach.
template <class... T>
int launch(void (*kernel)(T...), unsigned x, unsigned y, const char* kinds, const unsigned long long* bits) {
    const char expected[] = {kind<T>..., 0};
    if (std::strcmp(kinds, expected)) return 1;
    body = [=] { call(kernel, bits, std::index_sequence_for<T...>()); };
    gridDim = {x, y};
    for (blockIdx.y = 0; blockIdx.y < y; blockIdx.y++)
        for (blockIdx.x = 0; blockIdx.x < x; blockIdx.x++)
            if (!run_block()) return 2;
    return 0;
}
}  // namespace host

#define EXPORT(kernel) \
    extern "C" int launch_##kernel(unsigned x, unsigned y, const char* kinds, const unsigned long long* bits) { \
        return host::launch(kernel, x, y, kinds, bits); \
    }

static void __syncthreads() { swapcontext(&host::threads[threadIdx.x], &host::scheduler); }
static int __syncthreads_and(int vote) { host::votes &= vote != 0; __syncthreads(); return host::verdict; }
static long long __double_as_longlong(double value) { long long bits; std::memcpy(&bits, &value, 8); return bits; }
static double __longlong_as_double(long long bits) { return host::argument<double>(bits); }

typedef unsigned long long Word;
static Word atomicMin(Word* at, Word value) { return std::exchange(*at, std::min(*at, value)); }
static Word atomicMax(Word* at, Word value) { return std::exchange(*at, std::max(*at, value)); }
static Word atomicAdd(Word* at, Word value) { return std::exchange(*at, *at + value); }
static Word atomicCAS(Word* at, Word old, Word value) { return std::exchange(*at, *at == old ? value : *at); }
