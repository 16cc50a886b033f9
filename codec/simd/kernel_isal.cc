#include "codec/simd/kernel_isal.h"

#include <isa-l/erasure_code.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "absl/container/fixed_array.h"
#include "codec/simd/kernel_xor.h"

namespace octo::codec::isal {
namespace {

constexpr size_t kTableWords = 32 / sizeof(uint64_t);

// The casts here and below are because ISA-L takes no const pointers.
std::vector<uint64_t> MakeTables(const Matrix& factors) {
  std::vector<uint64_t> tables(kTableWords * factors.rows() *
                               factors.columns());
  ec_init_tables(factors.columns(), factors.rows(),
                 const_cast<uint8_t*>(factors.row(0)),
                 reinterpret_cast<uint8_t*>(tables.data()));
  return tables;
}

void Run(const simd::Pass& pass) {
  ec_encode_data(static_cast<int>(pass.length), pass.input_count, pass.products,
                 reinterpret_cast<uint8_t*>(const_cast<uint64_t*>(pass.tables)),
                 const_cast<uint8_t**>(pass.inputs),
                 const_cast<uint8_t**>(pass.outputs));
  if (!pass.has_sum) return;
  absl::FixedArray<const uint8_t*, 64> terms(
      pass.summed_inputs + std::popcount(pass.summed_products));
  auto* next = std::copy_n(pass.inputs, pass.summed_inputs, terms.data());
  for (int o = 0; o < pass.products; ++o) {
    if ((pass.summed_products >> o & 1) != 0) *next++ = pass.outputs[o];
  }
  absl::FixedArray<int, 64> all(terms.size());
  std::iota(all.begin(), all.end(), 0);
  XorBuffers(terms.data(), all, pass.outputs[pass.products], pass.length);
}

}  // namespace

const simd::PassKernel kKernel = {.max_outputs = simd::kMaxOutputs,
                                  .max_inputs = 0,
                                  .make_tables = MakeTables,
                                  .run = Run};

}  // namespace octo::codec::isal
