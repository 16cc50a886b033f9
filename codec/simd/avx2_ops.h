// The parts of pass_loop.h's Ops that need no more than AVX2. For x86-64 only.
#pragma once

#include <immintrin.h>

#include <cstddef>
#include <cstdint>
#include <cstring>

// Only functions so marked use the instructions, so the library runs on any
// x86.
#define OCTO_AVX2_INLINE __attribute__((target("avx2"), always_inline)) inline

namespace octo::codec::simd {

struct Avx2Ops {
  using Vector = __m256i;
  // One cache line. Its 4 x 2 sums take half of the 16 registers.
  static constexpr int kVectors = 2;
  static constexpr int kInputs = 1;
  static constexpr bool kPrefetches = true;

  static OCTO_AVX2_INLINE Vector Load(const uint8_t* from, size_t bytes) {
    if (bytes == sizeof(Vector)) {
      return _mm256_loadu_si256(reinterpret_cast<const __m256i_u*>(from));
    }
    Vector vector{};
    std::memcpy(&vector, from, bytes);
    return vector;
  }

  static OCTO_AVX2_INLINE void Store(uint8_t* to, Vector vector, size_t bytes) {
    if (bytes == sizeof(Vector)) {
      _mm256_storeu_si256(reinterpret_cast<__m256i_u*>(to), vector);
    } else {
      std::memcpy(to, &vector, bytes);
    }
  }
};

// All but MultiplyAdd(), the one use of GFNI, so that tests can supply that on
// a CPU without it. A table is one gfni::BitMatrix().
struct Avx2BitMatrixOps : Avx2Ops {
  static constexpr int kParts = 1;
  static constexpr int kPartWords = 1;

  static OCTO_AVX2_INLINE Vector Part(Vector input, int /*part*/) {
    return input;
  }

  static OCTO_AVX2_INLINE Vector Factor(const uint64_t* table) {
    Vector vector = _mm256_set1_epi64x(static_cast<int64_t>(*table));
    // Keeps it in a register, for the reason given in kernel_gfni.cc.
    asm("" : "+x"(vector));
    return vector;
  }
};

}  // namespace octo::codec::simd
