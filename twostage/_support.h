/* What Cython cannot spell: run-time choice of AVX2, prefetching, bit scans and named real constants. */
#ifndef TWOSTAGE_SUPPORT_H
#define TWOSTAGE_SUPPORT_H

#include <stddef.h>

/* All refer to scaled data, whose coefficients are near 1. */
#define TS_NOISE 1e-13       /* a computed coefficient below this is rounding, and is dropped */
#define TS_LEAST_PIVOT 1e-9  /* a coefficient below this never becomes a pivot */
#define TS_SMALL_PIVOT 1e-6  /* a pivot below this is taken only from fresh factors */
#define TS_SOUND_PIVOT 0.1   /* a pivot this large is good enough to end the search for one */

#if defined(__GNUC__) && !defined(__clang__) && defined(__x86_64__) && defined(__GLIBC__) \
    && !defined(__SANITIZE_ADDRESS__)
#define TS_VECTOR __attribute__((target_clones("avx2", "default"), unused))
#else
#define TS_VECTOR
#endif

#if defined(__GNUC__)
#define ts_prefetch(address) __builtin_prefetch(address)
#define ts_lowest_bit(word) __builtin_ctzll(word)
#define ts_highest_bit(word) (63 - __builtin_clzll(word))
#else
#define ts_prefetch(address) ((void)0)
static int ts_highest_bit(unsigned long long word)
{
    int at = 0;
    for (int step = 32; step > 0; step /= 2)
        if (word >> (at + step)) at += step;
    return at;
}
#define ts_lowest_bit(word) ts_highest_bit((word) & (0 - (word)))
#endif

/* Elementwise, so every vector width gives the same bits. */
TS_VECTOR static void ts_add_multiple(
    double *__restrict target, const double *__restrict source, double factor, ptrdiff_t size)
{
    for (ptrdiff_t j = 0; j < size; j++) target[j] += factor * source[j];
}

#endif
