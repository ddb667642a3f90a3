/* The paper's problem for alpaqa, compiled for one size: -DK=tags (even) -DN=tones (a power of 2).
 *
 * Minimise f = -log(energy) subject to g_j = log(SINR_j / target) >= 0, with x normalised here.
 * The 2N-point FFT is two N-point ones, and all the tags share the vector lanes. The latest point
 * is cached. The functions at the end have CasADi's signature, which is what alpaqa loads.
 */
#include <math.h>
#include <string.h>

#define SIZE (2 * N)
#define PAIRS (K / 2)
#define EACH(i, n) for (int i = 0; i < (n); i++)

/* Two tags, each at two time shifts. */
typedef double lanes __attribute__((vector_size(32)));
typedef struct { lanes re, im; } vector;

static vector channel[N][PAIRS], envelope[N][PAIRS];
/* For each tag and tone: |own|^2, |others|^2, and the two parts of own * conj(others). */
static double products[K][4][N];
static double twiddle_re[N], twiddle_im[N], shift_re[N], shift_im[N], c2, c4, target;
static double latest[SIZE], unit[SIZE], inverse_norm, energy, value, slope[SIZE];
static double sinr[K], margins[K], mixing[K][2];
static enum { NOTHING, VALUES, GRADIENT } known;

static inline vector add(vector a, vector b) { return (vector){a.re + b.re, a.im + b.im}; }
static inline vector sub(vector a, vector b) { return (vector){a.re - b.re, a.im - b.im}; }
static inline vector mul(vector a, double re, double im) {
    return (vector){a.re * re - a.im * im, a.re * im + a.im * re};
}

void set_up(double second, double fourth, double ratio) {
    c2 = second, c4 = fourth, target = ratio;
    EACH(n, N) {
        twiddle_re[n] = cos(2 * M_PI * n / N), twiddle_im[n] = -sin(2 * M_PI * n / N);
        shift_re[n] = cos(M_PI * n / N), shift_im[n] = -sin(M_PI * n / N);
    }
}

/* One draw's complex (K, N) harvest channels and signals. */
void load(const double *h, const double *d) {
    known = NOTHING;
    EACH(n, N) {
        double sum_re = 0, sum_im = 0;
        EACH(k, K) sum_re += d[2 * (k * N + n)], sum_im += d[2 * (k * N + n) + 1];
        EACH(k, K) {
            int at = 2 * (k * N + n), lane = 2 * (k % 2);
            vector *to = &channel[n][k / 2];
            to->re[lane] = h[at], to->re[lane + 1] = h[at] * shift_re[n] - h[at + 1] * shift_im[n];
            to->im[lane] = h[at + 1], to->im[lane + 1] = h[at] * shift_im[n] + h[at + 1] * shift_re[n];
            double re = d[at], im = d[at + 1], other_re = sum_re - re, other_im = sum_im - im;
            products[k][0][n] = re * re + im * im;
            products[k][1][n] = other_re * other_re + other_im * other_im;
            products[k][2][n] = re * other_re + im * other_im;
            products[k][3][n] = im * other_re - re * other_im;
        }
    }
}

static void radix_2(void) {
    for (int n = 0; n < N; n += 2) EACH(v, PAIRS) {
        vector a = envelope[n][v], b = envelope[n + 1][v];
        envelope[n][v] = add(a, b), envelope[n + 1][v] = sub(a, b);
    }
}

static void transform(void) {
    int length = N;
    _Pragma("GCC unroll 4") for (; length >= 4; length /= 4) {
        int quarter = length / 4, stride = N / length;
        for (int first = 0; first < N; first += length) EACH(j, quarter) EACH(v, PAIRS) {
            vector *a = &envelope[first + j][v], *b = a + quarter * PAIRS;
            vector *c = b + quarter * PAIRS, *d = c + quarter * PAIRS;
            vector sum = add(*a, *c), rest = sub(*a, *c), odd = add(*b, *d), turned = sub(*b, *d);
            turned = (vector){turned.im, -turned.re};
            *a = add(sum, odd), *b = add(rest, turned), *c = sub(sum, odd), *d = sub(rest, turned);
            if (quarter > 1) {
                *b = mul(*b, twiddle_re[j * stride], twiddle_im[j * stride]);
                *c = mul(*c, twiddle_re[2 * j * stride], twiddle_im[2 * j * stride]);
                *d = mul(*d, twiddle_re[3 * j * stride], twiddle_im[3 * j * stride]);
            }
        }
    }
    if (length == 2) radix_2();
}

static void adjoint_transform(void) {
    const int has_radix_2 = __builtin_ctz(N) & 1;
    if (has_radix_2) radix_2();
    _Pragma("GCC unroll 4") for (int length = has_radix_2 ? 8 : 4; length <= N; length *= 4) {
        int quarter = length / 4, stride = N / length;
        for (int first = 0; first < N; first += length) EACH(j, quarter) EACH(v, PAIRS) {
            vector *a = &envelope[first + j][v], *b = a + quarter * PAIRS;
            vector *c = b + quarter * PAIRS, *d = c + quarter * PAIRS, B = *b, C = *c, D = *d;
            if (quarter > 1) {
                B = mul(B, twiddle_re[j * stride], -twiddle_im[j * stride]);
                C = mul(C, twiddle_re[2 * j * stride], -twiddle_im[2 * j * stride]);
                D = mul(D, twiddle_re[3 * j * stride], -twiddle_im[3 * j * stride]);
            }
            vector sum = add(*a, C), rest = sub(*a, C), odd = add(B, D), turned = sub(B, D);
            turned = (vector){-turned.im, turned.re};
            *a = add(sum, odd), *b = add(rest, turned), *c = sub(sum, odd), *d = sub(rest, turned);
        }
    }
}

static void evaluate(const double *x) {
    if (known != NOTHING && !memcmp(x, latest, sizeof latest)) return;
    memcpy(latest, x, sizeof latest), known = VALUES;
    double square = 0, power[N];
    EACH(i, SIZE) square += x[i] * x[i];
    inverse_norm = 1 / sqrt(square);
    EACH(i, SIZE) unit[i] = x[i] * inverse_norm;
    EACH(n, N) power[n] = unit[n] * unit[n] + unit[N + n] * unit[N + n];
    EACH(k, K) {
        double own = 0, others = 1, re = 0, im = 0;
        EACH(n, N) {
            own += power[n] * products[k][0][n], others += power[n] * products[k][1][n];
            re += power[n] * products[k][2][n], im += power[n] * products[k][3][n];
        }
        mixing[k][0] = re / others, mixing[k][1] = im / others;
        sinr[k] = fmax(own - (re * re + im * im) / others, 1e-300);
        margins[k] = log(sinr[k] / target);
    }
    EACH(n, N) EACH(v, PAIRS) envelope[n][v] = mul(channel[n][v], unit[n], unit[N + n]);
    transform();
    lanes total = {0};
    EACH(n, N) EACH(v, PAIRS) {
        vector *y = &envelope[n][v];
        lanes level = y->re * y->re + y->im * y->im, rise = 2 * c2 + 4 * c4 * level;
        total += level * (c2 + c4 * level);
        y->re *= rise, y->im *= rise;
    }
    energy = total[0] + total[1] + total[2] + total[3], value = -log(energy / SIZE);
}

static void differentiate(const double *x) {
    evaluate(x);
    if (known == GRADIENT) return;
    known = GRADIENT;
    adjoint_transform();
    EACH(n, N) {
        lanes re = {0}, im = {0};
        EACH(v, PAIRS) {
            vector h = channel[n][v], y = envelope[n][v];
            re += h.re * y.re + h.im * y.im, im += h.re * y.im - h.im * y.re;
        }
        slope[n] = -(re[0] + re[1] + re[2] + re[3]) / energy;
        slope[N + n] = -(im[0] + im[1] + im[2] + im[3]) / energy;
    }
}

/* Of weight * f + y . g, in x. */
static void gradient(double weight, const double *y, double *out) {
    double pull[N] = {0}, along = 0;
    if (y) EACH(k, K) if (y[k] != 0) {
        double factor = 2 * y[k] / sinr[k], re = mixing[k][0], im = mixing[k][1];
        EACH(n, N) pull[n] += factor * (products[k][0][n] + (re * re + im * im) * products[k][1][n]
                                        - 2 * re * products[k][2][n] - 2 * im * products[k][3][n]);
    }
    EACH(n, N) {
        out[n] = weight * slope[n] + pull[n] * unit[n];
        out[N + n] = weight * slope[N + n] + pull[n] * unit[N + n];
    }
    EACH(i, SIZE) along += out[i] * unit[i];
    EACH(i, SIZE) out[i] = (out[i] - along * unit[i]) * inverse_norm;
}

/* The augmented Lagrangian, from x, parameters, multipliers, penalties and the two bounds. */
static double augmented(const double **in, double *estimates) {
    double total = value;
    EACH(k, K) {
        double shifted = margins[k] + in[2][k] / in[3][k];
        double excess = shifted - fmax(in[4][k], fmin(shifted, in[5][k]));
        estimates[k] = in[3][k] * excess, total += 0.5 * estimates[k] * excess;
    }
    return total;
}

/* The Lagrangian of a rough answer or, without multipliers, the value of a feasible one. */
double score(const double *x, const double *y) {
    evaluate(x);
    double total = value;
    EACH(k, K) if (y) total += y[k] * margins[k]; else if (margins[k] < -0.999e-6) return INFINITY;
    return total;
}

#define CASADI (const double **in, double **out, long long *indices, double *work, int memory)
#define PUT(i, from, count) if (out[i]) memcpy(out[i], from, (count) * sizeof(double))

int f CASADI { evaluate(in[0]); PUT(0, &value, 1); return 0; }
int g CASADI { evaluate(in[0]); PUT(0, margins, K); return 0; }
int grad_L CASADI { differentiate(in[0]); gradient(1, in[2], out[0]); return 0; }

int f_grad_f CASADI {
    differentiate(in[0]);
    PUT(0, &value, 1);
    if (out[1]) gradient(1, 0, out[1]);
    return 0;
}

int psi CASADI {
    double estimates[K], total = (evaluate(in[0]), augmented(in, estimates));
    PUT(0, &total, 1);
    PUT(1, estimates, K);
    return 0;
}

int psi_grad_psi CASADI {
    double estimates[K], total = (differentiate(in[0]), augmented(in, estimates));
    PUT(0, &total, 1);
    gradient(1, estimates, out[1]);
    return 0;
}
