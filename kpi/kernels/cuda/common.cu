// What launch.py puts before each file. M is the number of objectives, and THREADS a block's size.
// A kernel's first two arguments are the range of items that this launch covers.

typedef long long i64;
typedef unsigned long long u64;

#define PI 3.141592653589793

__device__ inline double infinity() { return __longlong_as_double(0x7FF0000000000000LL); }

// The loop over a launch's items, for kernels whose threads do not wait for each other.
#define FOR_EACH(item, start, stop) \
    for (i64 item = start + (i64)blockIdx.x * THREADS + threadIdx.x; item < stop; \
         item += (i64)gridDim.x * THREADS)
