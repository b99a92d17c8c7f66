/* What Cython cannot spell: run-time dispatch, popcount and bit casts. */
#ifndef DIVMAX_COMPILER_H
#define DIVMAX_COMPILER_H

#include <stdint.h>
#include <string.h>

/* Dispatch needs the loader's ifunc support, which only glibc has. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(DIVMAX_PORTABLE) && defined(__has_attribute)
#if __has_attribute(target_clones)
#define DIVMAX_SIMD __attribute__((target_clones("avx512f", "avx2", "default")))
#endif
#endif
#ifndef DIVMAX_SIMD
#define DIVMAX_SIMD
#endif

#if defined(__GNUC__)
/* A helper is compiled for its caller's instruction set only if it is inlined. */
#define DIVMAX_INLINE __attribute__((always_inline))
#define divmax_popcount __builtin_popcountll
#define divmax_prefetch __builtin_prefetch
#define divmax_lowest_bit __builtin_ctzll
#define divmax_highest_bit(word) (63 - __builtin_clzll(word))
#else
#include <intrin.h>
#define DIVMAX_INLINE
#define divmax_popcount __popcnt64
#define divmax_prefetch(address) ((void)0)

static inline int divmax_lowest_bit(uint64_t word) {
    unsigned long place;
    _BitScanForward64(&place, word);
    return (int)place;
}

static inline int divmax_highest_bit(uint64_t word) {
    unsigned long place;
    _BitScanReverse64(&place, word);
    return (int)place;
}
#endif

static inline DIVMAX_INLINE uint64_t divmax_to_bits(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline DIVMAX_INLINE double divmax_from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

#endif
