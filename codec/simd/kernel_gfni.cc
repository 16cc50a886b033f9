#include "codec/simd/kernel_gfni.h"

#if defined(__x86_64__)

#include <immintrin.h>

#include <array>

#include "codec/field.h"
#include "codec/simd/avx2_ops.h"

#define OCTO_AVX512_GFNI __attribute__((target("avx512f,avx512bw,gfni")))
#define OCTO_AVX512_GFNI_INLINE \
  OCTO_AVX512_GFNI __attribute__((always_inline)) inline

namespace octo::codec::gfni {
namespace {

// Bit `out` of a product is the parity of the input and byte 7 - `out` of the
// matrix.
constexpr std::array<uint64_t, 256> MakeBitMatrices() {
  std::array<uint64_t, 256> matrices{};
  for (int factor = 0; factor < 256; ++factor) {
    for (int in = 0; in < 8; ++in) {
      const uint64_t product = GfMultiply(factor, 1 << in);
      for (int out = 0; out < 8; ++out) {
        matrices[factor] |= (product >> out & 1) << (8 * (7 - out) + in);
      }
    }
  }
  return matrices;
}

constexpr std::array<uint64_t, 256> kBitMatrices = MakeBitMatrices();

std::vector<uint64_t> MakeTables(const Matrix& factors) {
  std::vector<uint64_t> tables;
  tables.reserve(static_cast<size_t>(factors.rows()) * factors.columns());
  for (int c = 0; c < factors.columns(); ++c) {
    for (int r = 0; r < factors.rows(); ++r) {
      tables.push_back(kBitMatrices[factors.at(r, c)]);
    }
  }
  return tables;
}

namespace with_avx2 {

#define OCTO_SIMD_TARGET __attribute__((target("avx2,gfni")))

struct Ops : simd::Avx2BitMatrixOps {
  OCTO_SIMD_TARGET __attribute__((always_inline)) static Vector MultiplyAdd(
      Vector sum, Vector part, Vector factor) {
    return sum ^ _mm256_gf2p8affine_epi64_epi8(part, factor, 0);
  }
};

#include "codec/simd/pass_loop.h"

}  // namespace with_avx2

namespace with_avx512 {

struct Ops {
  using Vector = __m512i;
  // 4 x 4 sums, two inputs of 4 vectors and two matrices fit the 32 registers.
  static constexpr int kVectors = 4;
  // The compiler adds the two products with one instruction, VPTERNLOG.
  static constexpr int kInputs = 2;
  static constexpr bool kPrefetches = false;
  static constexpr int kParts = 1;
  static constexpr int kPartWords = 1;

  static __mmask64 Mask(size_t bytes) {
    return bytes >= sizeof(Vector) ? ~__mmask64{0}
                                   : (__mmask64{1} << bytes) - 1;
  }

  static OCTO_AVX512_GFNI_INLINE Vector Load(const uint8_t* from,
                                             size_t bytes) {
    return _mm512_maskz_loadu_epi8(Mask(bytes), from);
  }

  static OCTO_AVX512_GFNI_INLINE void Store(uint8_t* to, Vector vector,
                                            size_t bytes) {
    _mm512_mask_storeu_epi8(to, Mask(bytes), vector);
  }

  static OCTO_AVX512_GFNI_INLINE Vector Part(Vector input, int /*part*/) {
    return input;
  }

  static OCTO_AVX512_GFNI_INLINE Vector Factor(const uint64_t* table) {
    Vector vector = _mm512_set1_epi64(static_cast<int64_t>(*table));
    // Keeps it in a register: some assemblers get the displacement of a
    // broadcast memory operand of GF2P8AFFINEQB wrong.
    asm("" : "+v"(vector));
    return vector;
  }

  static OCTO_AVX512_GFNI_INLINE Vector MultiplyAdd(Vector sum, Vector part,
                                                    Vector factor) {
    return sum ^ _mm512_gf2p8affine_epi64_epi8(part, factor, 0);
  }
};

#define OCTO_SIMD_TARGET OCTO_AVX512_GFNI
#include "codec/simd/pass_loop.h"

// Of the first `bytes` of one vector.
OCTO_AVX512_GFNI_INLINE void MultiplyAddOnce(__m512i matrix,
                                             const uint8_t* source,
                                             uint8_t* target, size_t bytes) {
  Ops::Store(target,
             Ops::MultiplyAdd(Ops::Load(target, bytes),
                              Ops::Load(source, bytes), matrix),
             bytes);
}

}  // namespace with_avx512
}  // namespace

uint64_t BitMatrix(uint8_t factor) { return kBitMatrices[factor]; }

bool SupportedWithAvx2() {
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("gfni");
}

const simd::PassKernel kAvx2Kernel = {.max_outputs = simd::kRegisterOutputs,
                                      .max_inputs = simd::kStreamedInputs,
                                      .make_tables = MakeTables,
                                      .run = with_avx2::RunPass};

bool SupportedWithAvx512() {
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx512f") &&
         __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("gfni");
}

const simd::PassKernel kAvx512Kernel = {.max_outputs = simd::kRegisterOutputs,
                                        .max_inputs = 0,
                                        .make_tables = MakeTables,
                                        .run = with_avx512::RunPass};

OCTO_AVX512_GFNI void MultiplyAddWithAvx512(uint8_t factor,
                                            const uint8_t* source,
                                            uint8_t* target, size_t length) {
  const __m512i matrix = with_avx512::Ops::Factor(&kBitMatrices[factor]);
  size_t at = 0;
  for (; at + sizeof(matrix) <= length; at += sizeof(matrix)) {
    with_avx512::MultiplyAddOnce(matrix, source + at, target + at,
                                 sizeof(matrix));
  }
  if (at == length) return;
  with_avx512::MultiplyAddOnce(matrix, source + at, target + at, length - at);
}

}  // namespace octo::codec::gfni

#endif  // defined(__x86_64__)
