// Rows of the benchmark problems' unfiltered samples. Row j lies at Halton point j + 1.
//
// The arithmetic is that of problems/sample.py and kernels/elementary.py, step for step. It uses
// none of CUDA's sin, exp and log, so with --fmad=false the rows equal the CPU's to the bit.

#define LN2_HIGH (372130559.0 / 536870912.0)
#define LN2_LOW (-4.2009150726810846e-11)
#define LOG2_E 1.4426950408889634
#define SQRT_HALF_BITS 0x3FE6A09E667F3BCDLL
#define LEAST_NORMAL 2.2250738585072014e-308
#define LIFT 18446744073709551616.0
// 2 sin(pi / 8)
#define K4_HEIGHT 0.7653668647301796

// The number with its digits mirrored about the radix point, with one rounding. Called from an
// unrolled loop, the base is a constant, and the divisions become multiplications.
__device__ inline double halton(i64 row, int coordinate) {
    const u64 primes[] = {2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67};
    const u64 base = primes[coordinate];
    u64 digits = 0, power = 1;
    for (u64 number = row + 1; number; number /= base)
        digits = digits * base + number % base, power *= base;
    return (double)digits / (double)power;
}

template <int N> __device__ inline double series(const double (&terms)[N], double x) {
    double total = terms[0];
#pragma unroll
    for (int k = 1; k < N; k++) total = total * x + terms[k];
    return total;
}

__device__ inline double sin_pi(double x) {
    const double terms[] = {
        5.392664662608125e-10, -2.2948428997269856e-08, 7.952054001475508e-07,
        -2.1915353447830204e-05, 0.00046630280576761234, -0.007370430945714348,
        0.08214588661112819, -0.5992645293207919, 2.550164039877345, -5.167712780049969,
        3.141592653589793
    };
    const double turns = rint(x), r = (x - turns) * (1 - 2 * fabs(turns - 2 * rint(turns / 2)));
    return r * series(terms, r * r);
}

__device__ inline double cos_pi(double x) { return sin_pi(0.5 - x); }

__device__ inline double power_of_two(int n) { return __longlong_as_double((i64)(n + 1023) << 52); }

__device__ inline double exponential(double x) {
    const double terms[] = {
        1.6059043836821613e-10, 2.08767569878681e-09, 2.505210838544172e-08,
        2.755731922398589e-07, 2.7557319223985893e-06, 2.48015873015873e-05,
        0.0001984126984126984, 0.001388888888888889, 0.008333333333333333, 0.041666666666666664,
        0.16666666666666666, 0.5, 1.0, 1.0
    };
    x = fmin(fmax(x, -750.0), 750.0);
    const double n = rint(x * LOG2_E), r = x - n * LN2_HIGH - n * LN2_LOW;
    const int half = (int)n >> 1;
    return series(terms, r) * power_of_two(half) * power_of_two((int)n - half);
}

__device__ inline double ln(double x) {
    const double terms[] = {
        1.0 / 21, 1.0 / 19, 1.0 / 17, 1.0 / 15, 1.0 / 13,
        1.0 / 11, 1.0 / 9, 1.0 / 7, 1.0 / 5, 1.0 / 3, 1.0
    };
    const i64 bits = __double_as_longlong(x), n = (bits - SQRT_HALF_BITS) >> 52;
    const double fraction = __longlong_as_double(bits - n * (1LL << 52));
    const double s = (fraction - 1) / (fraction + 1);
    return n * LN2_HIGH + (2 * s * series(terms, s * s) + n * LN2_LOW);
}

// For objectives on a log scale.
extern "C" __global__ void logarithms(i64 start, i64 stop, const double* values, double* out) {
    FOR_EACH(i, start, stop) {
        const bool tiny = values[i] < LEAST_NORMAL;
        out[i] = ln(values[i] * (tiny ? LIFT : 1.0)) - (tiny ? ln(LIFT) : 0.0);
    }
}

__device__ inline double square(double x) { return x * x; }

__device__ inline double raised(double x, double power) {
    if (power == 1) return x;
    return power == 2 ? x * x : power == 0.5 ? sqrt(x) : exponential(power * ln(x));
}

enum { DO2DK, DEB2DK, DEB3DK, CKP };

__device__ inline double radius(i64 code, double dips, double squeeze, double x) {
    const double height = (code == DO2DK ? sqrt(squeeze) : code == DEB3DK ? 2.0 : 1.0) / dips;
    return 5 + (code == CKP ? square(x) : 10 * square(x - 0.5)) + cos_pi(2 * dips * x) * height;
}

extern "C" __global__ void classic(
    i64 start, i64 stop, double* rows, i64 first_row, i64 code, double dips, double squeeze
) {
    FOR_EACH(row, start, stop) {
        double* f = rows + row * M;
        const double x = halton(first_row + row, 0);
        double r = radius(code, dips, squeeze, x);
        if (code == DO2DK) {
            f[0] = r * (1 + sin_pi(x / (2 * squeeze) + (1 + (squeeze - 1) / (4 * squeeze))));
            f[1] = r * (1 - cos_pi(x / 2));
        } else if (code == DEB3DK) {
            const double y = halton(first_row + row, 1);
            r = (r + radius(code, dips, squeeze, y)) / 2;
            f[0] = r * sin_pi(x / 2) * sin_pi(y / 2);
            f[1] = r * sin_pi(x / 2) * cos_pi(y / 2);
            f[M - 1] = r * cos_pi(x / 2);
        } else {
            f[0] = r * sin_pi(x / 2);
            f[1] = r * cos_pi(x / 2);
        }
    }
}

enum { LINEAR, CONCAVE, CONVEX };
enum { POWER, EXPONENTIAL, LOG, FALLING_LOG };

// k1 to k6, where depth is 2^-s.
__device__ inline double knee_function(
    i64 k, double a, double b, double depth, double phase, double x
) {
    const double biased = raised(x, b), height = depth / a;
    if (k == 1) return 5 + 10 * square(x - 0.5) + cos_pi(a * biased) * height;
    if (k <= 3) return 1 + exponential(sin_pi(a * biased + (k == 2 ? 1.0 : 0.5))) * height;
    if (k == 4) return 2 + K4_HEIGHT * fabs(cos_pi(a / PI * biased + 0.125)) * height;
    if (k == 5) return 2 + fmin(sin_pi(2 * a * biased), cos_pi(2 * a * biased - 1 / phase)) * depth;
    const double wave = cos_pi(a * biased);
    return 2 - exponential(wave + 0.5 * square(square(wave - 0.5))) * height;
}

__device__ inline double transformed(i64 transform, double c, double u) {
    if (transform == POWER) return raised(u, c);
    if (transform == EXPONENTIAL) return exponential(ln(c) * u);
    if (transform == LOG) return ln(u);
    const double total = 1 + 1 / u;
    return ln(total) + (1 / u - (total - 1)) / total;
}

// `odd` and `even` are 1 + g on the surface, and u depends on the first `d` positions.
extern "C" __global__ void pmop(
    i64 start, i64 stop, double* rows, i64 first_row, i64 k, i64 transform, i64 shape, i64 d,
    double a, double b, double p, double c, double depth, double phase, double odd, double even
) {
    FOR_EACH(row, start, stop) {
        double x[M - 1], u = 1.0 / d;
#pragma unroll
        for (int i = 0; i < M - 1; i++) x[i] = halton(first_row + row, i);
        for (int i = 0; i < d; i++) u *= knee_function(k, a, b, depth, phase, x[i]);
        double rest = transformed(transform, c, u);
        for (int i = 0; i < M - 1; i++) {
            const double t = raised(x[i], p);
            double onward = t, stopping = 1 - t;
            if (shape != LINEAR) onward = cos_pi(t / 2), stopping = sin_pi(t / 2);
            if (shape == CONVEX) onward = 1 - onward, stopping = 1 - stopping;
            const int column = M - 1 - i;  // Column 0 is objective 1, an odd one.
            rows[row * M + column] = (column & 1 ? even : odd) * rest * stopping;
            rest *= onward;
        }
        rows[row * M] = odd * rest;
    }
}
