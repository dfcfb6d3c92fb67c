// Rows of the benchmark problems' optimal surfaces: see classic.py and pmop.py in kpi/problems.
// Row j lies at Halton point j + 1. The points equal the CPU's, but sin, exp and pow need not.

// The number with its digits in base BASE mirrored about the radix point, with one rounding.
template <int BASE> __device__ inline double mirrored(u64 number) {
    u64 digits = 0, power = 1;
    for (; number; number /= BASE) digits = digits * BASE + number % BASE, power *= BASE;
    return (double)digits / (double)power;
}

__device__ inline double halton(i64 row, int coordinate) {
    switch (coordinate) {
        case 0: return mirrored<2>(row + 1);
        case 1: return mirrored<3>(row + 1);
        case 2: return mirrored<5>(row + 1);
        case 3: return mirrored<7>(row + 1);
        case 4: return mirrored<11>(row + 1);
        case 5: return mirrored<13>(row + 1);
        case 6: return mirrored<17>(row + 1);
        case 7: return mirrored<19>(row + 1);
        default: return mirrored<23>(row + 1);
    }
}

enum { DO2DK, DEB2DK, DEB3DK, CKP };

__device__ inline double radius(i64 code, double dips, double skew, double x) {
    const double wave = cos(2 * dips * PI * x) / dips;
    if (code == CKP) return 5 + x * x + wave;
    const double depth = code == DO2DK ? exp2(skew / 2) : code == DEB3DK ? 2.0 : 1.0;
    return 5 + 10 * (x - 0.5) * (x - 0.5) + wave * depth;
}

extern "C" __global__ void classic(
    i64 start, i64 stop, double* rows, i64 first_row, i64 code, double dips, double skew
) {
    FOR_EACH(row, start, stop) {
        double* f = rows + row * M;
        const double x = halton(first_row + row, 0), theta = PI / 2 * x;
        double r = radius(code, dips, skew, x);
        if (code == DO2DK) {
            const double squeeze = exp2(skew);
            f[0] = r * (1 + sin(theta / squeeze + PI * (1 + (squeeze - 1) / (4 * squeeze))));
            f[1] = r * (1 - cos(theta));
        } else if (code == DEB3DK) {
            const double y = halton(first_row + row, 1), azimuth = PI / 2 * y;
            r = (r + radius(code, dips, skew, y)) / 2;
            f[0] = r * sin(theta) * sin(azimuth);
            f[1] = r * sin(theta) * cos(azimuth);
            f[M - 1] = r * cos(theta);
        } else {
            f[0] = r * sin(theta);
            f[1] = r * cos(theta);
        }
    }
}

enum { LINEAR, CONCAVE, CONVEX };
enum { POWER, EXPONENTIAL, LOG, FALLING_LOG };

__device__ inline double power(double x, double exponent) {
    return exponent == 1 ? x : exponent == 0.5 ? sqrt(x) : pow(x, exponent);
}

// k1 to k6, where depth is 2^-s.
__device__ inline double knee_function(i64 k, double a, double b, double depth, double phase, double x) {
    const double z = a * power(x, b);
    if (k == 2) return 1 + exp(-sin(PI * z)) * depth / a;
    if (k == 4) return 2 + 2 * sin(PI / 8) * fabs(cos(z + PI / 8)) * depth / a;
    if (k == 5) return 2 + fmin(sin(2 * PI * z), cos(2 * PI * z - PI / phase)) * depth;
    const double c = cos(PI * z);
    if (k == 1) return 5 + 10 * (x - 0.5) * (x - 0.5) + c * depth / a;
    if (k == 3) return 1 + exp(c) * depth / a;
    const double square = (c - 0.5) * (c - 0.5);
    return 2 - exp(c + 0.5 * square * square) * depth / a;
}

// `odd` and `even` are 1 + g on the surface, and u depends on the first `d` positions.
extern "C" __global__ void pmop(
    i64 start, i64 stop, double* rows, i64 first_row, i64 k, i64 transform, i64 shape, i64 d,
    double a, double b, double p, double c, double depth, double phase, double odd, double even
) {
    FOR_EACH(row, start, stop) {
        double x[M - 1], u = 1.0;
#pragma unroll
        for (int i = 0; i < M - 1; i++) {
            x[i] = halton(first_row + row, i);
            if (i < d) u *= knee_function(k, a, b, depth, phase, x[i]);
        }
        u /= d;
        double rest = transform == POWER ? power(u, c)
            : transform == EXPONENTIAL ? pow(c, u)
            : transform == LOG ? log(u) : log1p(1 / u);
#pragma unroll
        for (int i = 0; i < M - 1; i++) {
            const double t = power(x[i], p);
            double onward = t, stopping = 1 - t;
            if (shape != LINEAR) onward = cos(PI / 2 * t), stopping = sin(PI / 2 * t);
            if (shape == CONVEX) onward = 1 - onward, stopping = 1 - stopping;
            const int column = M - 1 - i;  // Column 0 is objective 1, an odd one.
            rows[row * M + column] = (column & 1 ? even : odd) * rest * stopping;
            rest *= onward;
        }
        rows[row * M] = odd * rest;
    }
}
