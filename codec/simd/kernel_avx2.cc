#include "codec/simd/kernel_avx2.h"

#if defined(__x86_64__)

#include <array>
#include <bit>

#include "codec/field.h"
#include "codec/simd/avx2_ops.h"

namespace octo::codec::avx2 {
namespace {

// A byte is the sum of its two halves, and so is its product. VPSHUFB looks up
// the product of each half in a table of 16 bytes.
struct Ops : simd::Avx2Ops {
  static constexpr int kParts = 2;
  static constexpr int kPartWords = 2;

  static OCTO_AVX2_INLINE Vector Part(Vector input, int part) {
    return (part == 0 ? input : _mm256_srli_epi16(input, 4)) &
           _mm256_set1_epi8(0x0f);
  }

  static OCTO_AVX2_INLINE Vector Factor(const uint64_t* table) {
    return _mm256_broadcastsi128_si256(
        _mm_loadu_si128(reinterpret_cast<const __m128i_u*>(table)));
  }

  static OCTO_AVX2_INLINE Vector MultiplyAdd(Vector sum, Vector part,
                                             Vector factor) {
    sum ^= _mm256_shuffle_epi8(factor, part);
    // Or the compiler postpones the additions, and runs out of registers.
    asm("" : "+x"(sum));
    return sum;
  }
};

#define OCTO_SIMD_TARGET __attribute__((target("avx2")))
#include "codec/simd/pass_loop.h"

using Table = std::array<uint64_t, 4>;

constexpr std::array<Table, 256> TablesOfAllFactors() {
  std::array<Table, 256> tables{};
  for (int factor = 0; factor < 256; ++factor) {
    std::array<uint8_t, sizeof(Table)> products{};
    for (int half = 0; half < 16; ++half) {
      products[half] = GfMultiply(factor, half);
      products[16 + half] = GfMultiply(factor, half << 4);
    }
    tables[factor] = std::bit_cast<Table>(products);
  }
  return tables;
}

constexpr std::array<Table, 256> kTables = TablesOfAllFactors();

std::vector<uint64_t> MakeTables(const Matrix& factors) {
  std::vector<uint64_t> tables;
  tables.reserve(Table().size() * factors.rows() * factors.columns());
  for (int c = 0; c < factors.columns(); ++c) {
    for (int r = 0; r < factors.rows(); ++r) {
      const Table& table = kTables[factors.at(r, c)];
      tables.insert(tables.end(), table.begin(), table.end());
    }
  }
  return tables;
}

}  // namespace

bool Supported() {
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2");
}

const simd::PassKernel kKernel = {.max_outputs = simd::kRegisterOutputs,
                                  .max_inputs = simd::kStreamedInputs,
                                  .make_tables = MakeTables,
                                  .run = RunPass};

}  // namespace octo::codec::avx2

#endif  // defined(__x86_64__)
