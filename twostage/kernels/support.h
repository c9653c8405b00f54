/* What Cython cannot spell: vector loops, prefetching, bit scans and named real constants. */
#ifndef TWOSTAGE_SUPPORT_H
#define TWOSTAGE_SUPPORT_H

#include <math.h>
#include <stddef.h>

#if defined(__SSE2__) || defined(_M_X64)
#include <emmintrin.h>
#define TS_SSE2
#endif

/* All refer to scaled data, whose coefficients are near 1. */
#define TS_NOISE 1e-13       /* a computed coefficient below this is rounding, and is dropped */
#define TS_ROUNDING 1e-14    /* so is a violation below this share of the largest value beside it */
#define TS_LEAST_PIVOT 1e-9  /* a coefficient below this never becomes a pivot */
#define TS_SMALL_PIVOT 1e-6  /* a pivot below this is taken only from fresh factors */
#define TS_SOUND_PIVOT 0.1   /* a pivot this large is good enough to end the search for one */

#if defined(__GNUC__) && !defined(__clang__) && defined(__x86_64__) && defined(__GLIBC__) \
    && !defined(__SANITIZE_ADDRESS__)
#define TS_VECTOR __attribute__((target_clones("avx2", "default"), unused))
#define TS_AVX2
#include <immintrin.h>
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

TS_VECTOR static void ts_multiply(
    double *__restrict target, const double *__restrict factors, ptrdiff_t size)
{
    for (ptrdiff_t j = 0; j < size; j++) target[j] *= factors[j];
}

/* The table's rows, of a width that 4 divides, are lower limits, upper limits, constants, and then
   `count` slopes. Whether constants + factors' slopes is within the limits; also its last entry. */
static inline int ts_affine_within(
    const double *table, ptrdiff_t width, const double *factors, ptrdiff_t count,
    double tolerance, double *last)
{
#ifdef TS_SSE2
    __m128d limit = _mm_set1_pd(tolerance), outside = _mm_setzero_pd(), high = outside;
    for (const double *at = table; at < table + width; at += 4) {
        const double *row = at + 2 * width;
        __m128d low = _mm_loadu_pd(row);
        high = _mm_loadu_pd(row + 2);
        for (ptrdiff_t e = 0; e < count; e++) {
            __m128d factor = _mm_set1_pd(factors[e]);
            row += width;
            low = _mm_add_pd(low, _mm_mul_pd(factor, _mm_loadu_pd(row)));
            high = _mm_add_pd(high, _mm_mul_pd(factor, _mm_loadu_pd(row + 2)));
        }
        for (int j = 0; j < 4; j += 2) {
            __m128d sum = j ? high : low, below = _mm_sub_pd(_mm_loadu_pd(at + j), sum);
            __m128d excess = _mm_max_pd(below, _mm_sub_pd(sum, _mm_loadu_pd(at + width + j)));
            outside = _mm_or_pd(outside, _mm_cmpnle_pd(excess, limit));
        }
    }
    _mm_storeh_pd(last, high);
    return !_mm_movemask_pd(outside);
#else
    int within = 1;
    for (const double *at = table; at < table + width; at++) {
        double sum = at[2 * width];
        for (ptrdiff_t e = 0; e < count; e++) sum += factors[e] * at[(3 + e) * width];
        within &= (at[0] - sum <= tolerance) & (sum - at[width] <= tolerance);
        *last = sum;
    }
    return within;
#endif
}

#ifdef TS_SSE2
/* The places of the bits that are set in each number below 16, and how many they are. */
static const int ts_bits[16][4] = {
    {0}, {0}, {1}, {0, 1}, {2}, {0, 2}, {1, 2}, {0, 1, 2},
    {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3}};
static const unsigned char ts_counts[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
#endif

#ifdef TS_AVX2
/* ts_list_nonzeros for a size that 4 divides. */
__attribute__((target("avx2"), unused)) static ptrdiff_t ts_list_fours(
    double *v, ptrdiff_t size, int *places)
{
    __m256d sign = _mm256_set1_pd(-0.0), noise = _mm256_set1_pd(TS_NOISE);
    __m128i first = _mm_setzero_si128();
    int *end = places;
    for (double *at = v; at < v + size; at += 4) {
        __m256d four = _mm256_loadu_pd(at);
        __m256d keep = _mm256_cmp_pd(_mm256_andnot_pd(sign, four), noise, _CMP_GT_OQ);
        size_t kept = (unsigned)_mm256_movemask_pd(keep);
        _mm256_storeu_pd(at, _mm256_and_pd(four, keep));
        _mm_storeu_si128(
            (__m128i *)end, _mm_add_epi32(first, _mm_loadu_si128((const __m128i *)ts_bits[kept])));
        end += ts_counts[kept];
        first = _mm_add_epi32(first, _mm_set1_epi32(4));
    }
    return end - places;
}
#endif

/* Set the entries of v that are no larger than TS_NOISE to zero, list the others in order, and
   return how many they are. `places` has room for `size`. */
static inline ptrdiff_t ts_list_nonzeros(double *v, ptrdiff_t size, int *places)
{
    ptrdiff_t j = 0, count = 0;
#ifdef TS_AVX2
    if (size >= 16 && __builtin_cpu_supports("avx2")) {
        j = size / 4 * 4;
        count = ts_list_fours(v, j, places);
    }
#endif
#ifdef TS_SSE2
    __m128d sign = _mm_set1_pd(-0.0), noise = _mm_set1_pd(TS_NOISE);
    __m128i first = _mm_setzero_si128();
    for (; j + 4 <= size; j += 4) {
        __m128d low = _mm_loadu_pd(v + j), high = _mm_loadu_pd(v + j + 2);
        __m128d keep_low = _mm_cmpgt_pd(_mm_andnot_pd(sign, low), noise);
        __m128d keep_high = _mm_cmpgt_pd(_mm_andnot_pd(sign, high), noise);
        int kept = _mm_movemask_ps(
            _mm_shuffle_ps(_mm_castpd_ps(keep_low), _mm_castpd_ps(keep_high), 0x88));
        __m128i found = _mm_add_epi32(first, _mm_loadu_si128((const __m128i *)ts_bits[kept]));
        _mm_storeu_pd(v + j, _mm_and_pd(low, keep_low));
        _mm_storeu_pd(v + j + 2, _mm_and_pd(high, keep_high));
        _mm_storeu_si128((__m128i *)(places + count), found);
        count += ts_counts[kept];
        first = _mm_add_epi32(first, _mm_set1_epi32(4));
    }
#endif
    for (; j < size; j++) {
        int kept = fabs(v[j]) > TS_NOISE;
        v[j] = kept ? v[j] : 0.0;
        places[count] = (int)j;
        count += kept;
    }
    return count;
}

#endif
