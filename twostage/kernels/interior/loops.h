/* The vector loops of fronts too small for BLAS. Every vector width gives the same bits. */
#ifndef TWOSTAGE_LOOPS_H
#define TWOSTAGE_LOOPS_H

#include "support.h"

#if defined(__GNUC__)
#define TS_INLINE static inline __attribute__((always_inline))
#else
#define TS_INLINE static inline
#endif

/* target += sign * (the `count` columns of a) * (every `step`th of the factors). */
TS_INLINE void ts_combine(
    double *__restrict target, ptrdiff_t size, const double *__restrict a, ptrdiff_t lead,
    ptrdiff_t count, const double *factors, ptrdiff_t step, double sign)
{
    for (; count >= 4; count -= 4, a += 4 * lead, factors += 4 * step) {
        double f0 = sign * factors[0], f1 = sign * factors[step];
        double f2 = sign * factors[2 * step], f3 = sign * factors[3 * step];
        for (ptrdiff_t i = 0; i < size; i++)
            target[i] += (f0 * a[i] + f1 * a[lead + i])
                + (f2 * a[2 * lead + i] + f3 * a[3 * lead + i]);
    }
    for (; count > 0; count--, a += lead, factors += step) {
        double f = sign * factors[0];
        for (ptrdiff_t i = 0; i < size; i++) target[i] += f * a[i];
    }
}

/* Cholesky's rule on a few columns. The diagonal keeps reciprocals, and zero for a pivot that is
   not above its `least`: that row depends on the others, and drops out. */
TS_VECTOR static void ts_eliminate(
    double *a, ptrdiff_t lead, ptrdiff_t height, ptrdiff_t width, const double *least)
{
    for (ptrdiff_t c = 0; c < width; c++) {
        double *column = a + c * lead + c;
        ts_combine(column, height - c, a + c, lead, c, a + c, lead, -1.0);
        double reciprocal = column[0] > least[c] ? 1.0 / sqrt(column[0]) : 0.0;
        for (ptrdiff_t i = 1; i < height - c; i++) column[i] *= reciprocal;
        column[0] = reciprocal;
    }
}

/* The lower triangle of a square = sign * a a'. */
TS_VECTOR static void ts_outer(
    double *square, ptrdiff_t size, const double *a, ptrdiff_t lead, ptrdiff_t width, double sign)
{
    for (ptrdiff_t c = 0; c < size; c++) {
        double *__restrict column = square + c * size + c;
        double f = sign * a[c];
        for (ptrdiff_t i = 0; i < size - c; i++) column[i] = f * a[c + i];
        ts_combine(column, size - c, a + lead + c, lead, width - 1, a + lead + c, lead, sign);
    }
}

/* Add columns `first` to `stop` of a lower triangle to a matrix, in which row and column i have the
   number place[i] - shift. From row `run` on, the places follow each other. */
TS_VECTOR static void ts_extend_add(
    double *matrix, ptrdiff_t lead, ptrdiff_t shift, const double *square, ptrdiff_t size,
    const int *place, ptrdiff_t run, ptrdiff_t first, ptrdiff_t stop)
{
    for (ptrdiff_t c = first; c < stop; c++) {
        const double *__restrict source = square + c * size;
        double *__restrict target = matrix + (place[c] - shift) * lead;
        ptrdiff_t i = c;
        for (; i < run; i++) target[place[i] - shift] += source[i];
        ptrdiff_t offset = place[size - 1] - shift - (size - 1);
        for (; i < size; i++) target[offset + i] += source[i];
    }
}

/* v = L⁻¹ v for a front's columns, which reaches all `height` entries of v. */
TS_VECTOR static void ts_forward(const double *a, ptrdiff_t height, ptrdiff_t width, double *v)
{
    for (ptrdiff_t first = 0; first < width; first += 4) {
        ptrdiff_t stop = first + 4 < width ? first + 4 : width;
        for (ptrdiff_t c = first; c < stop; c++) {
            v[c] *= a[c * height + c];
            for (ptrdiff_t i = c + 1; i < stop; i++) v[i] -= v[c] * a[c * height + i];
        }
        ts_combine(
            v + stop, height - stop, a + first * height + stop, height, stop - first, v + first, 1,
            -1.0);
    }
}

/* The transpose of ts_forward, which changes the first `width` entries of v. */
TS_VECTOR static void ts_backward(const double *a, ptrdiff_t height, ptrdiff_t width, double *v)
{
    for (ptrdiff_t c = width - 1; c >= 0; c--) {
        const double *column = a + c * height;
        double lanes[8] = {0.0}, sum = 0.0;
        ptrdiff_t i = height;
        for (; i - 8 > c; i -= 8)
            for (int lane = 0; lane < 8; lane++)
                lanes[lane] += column[i - 8 + lane] * v[i - 8 + lane];
        if (i < height)
            sum = ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6]))
                + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]));
        while (--i > c) sum += column[i] * v[i];
        v[c] = (v[c] - sum) * column[c];
    }
}

#endif
