/* Dot products of int16 rows with a panel: 16 rows whose pairs of coordinates are interleaved.
 * The caller makes sure that no sum leaves int32. So every version gives the same integers. */
#ifndef DIVMAX_PRODUCTS_H
#define DIVMAX_PRODUCTS_H

#include <stdint.h>
#include <string.h>

static inline void divmax_products_plain(const int16_t *row, const int16_t *panel, int64_t width, int32_t *out) {
    int32_t sums[16] = {0};
    for (int64_t j = 0; j < width; j += 2, panel += 32)
        for (int lane = 0; lane < 16; lane++) sums[lane] += row[j] * panel[2 * lane] + row[j + 1] * panel[2 * lane + 1];
    memcpy(out, sums, sizeof sums);
}

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_MSC_VER) && !defined(DIVMAX_PORTABLE)
#define DIVMAX_PRODUCTS_AVX2
#include <immintrin.h>

/* `count` is a constant where this is inlined, so that the sums stay in registers. */
static inline __attribute__((target("avx2"), always_inline)) void divmax_products_some(
    const int16_t *const *rows, const int count, const int16_t *panel, int64_t width, int32_t *out, int64_t step) {
    typedef int32_t sums __attribute__((vector_size(32))); /* as __m256i, GCC would copy them on every step */
    sums low[4] = {{0}}, high[4] = {{0}};
    for (int64_t j = 0; j < width; j += 2, panel += 32) {
        __m256i first = _mm256_loadu_si256((const __m256i *)panel);
        __m256i second = _mm256_loadu_si256((const __m256i *)panel + 1);
        for (int i = 0; i < count; i++) {
            int32_t two;
            memcpy(&two, rows[i] + j, sizeof two);
            __m256i pair = _mm256_set1_epi32(two);
            low[i] += (sums)_mm256_madd_epi16(pair, first);
            high[i] += (sums)_mm256_madd_epi16(pair, second);
        }
    }
    for (int i = 0; i < count; i++) {
        _mm256_storeu_si256((__m256i *)(out + i * step), (__m256i)low[i]);
        _mm256_storeu_si256((__m256i *)(out + i * step) + 1, (__m256i)high[i]);
    }
}

static __attribute__((target("avx2"))) void divmax_products_avx2(
    const int16_t *const *rows, int count, const int16_t *panel, int64_t width, int32_t *out, int64_t step) {
    switch (count) {
    case 1: divmax_products_some(rows, 1, panel, width, out, step); break;
    case 2: divmax_products_some(rows, 2, panel, width, out, step); break;
    case 3: divmax_products_some(rows, 3, panel, width, out, step); break;
    default: divmax_products_some(rows, 4, panel, width, out, step);
    }
}
#endif

/* out[i * step + lane] = row i . the panel's row `lane`, for one to four rows of an even width. */
static inline void divmax_products(
    const int16_t *const *rows, int count, const int16_t *panel, int64_t width, int32_t *out, int64_t step) {
#ifdef DIVMAX_PRODUCTS_AVX2
    if (__builtin_cpu_supports("avx2")) {
        divmax_products_avx2(rows, count, panel, width, out, step);
        return;
    }
#endif
    for (int i = 0; i < count; i++) divmax_products_plain(rows[i], panel, width, out + i * step);
}

#endif
