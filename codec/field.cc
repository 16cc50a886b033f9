#include "codec/field.h"

#include <isa-l/erasure_code.h>
#include <isa-l/gf_vect_mul.h>

#include <climits>

#include "codec/simd/kernel_gfni.h"

namespace octo::codec {
namespace {

// ISA-L's vector routines do nothing at all for shorter buffers.
constexpr size_t kIsalMinLength = 64;

using IsalTables = std::array<std::array<uint8_t, 32>, 256>;

IsalTables MakeIsalTables() {
  IsalTables tables{};
  for (int factor = 0; factor < 256; ++factor) {
    gf_vect_mul_init(factor, tables[factor].data());
  }
  return tables;
}

}  // namespace

void GfMultiplyAdd(uint8_t factor, const uint8_t* source, uint8_t* target,
                   size_t length) {
#if defined(__x86_64__)
  static const bool use_gfni = gfni::SupportedWithAvx512();
  if (use_gfni) {
    gfni::MultiplyAddWithAvx512(factor, source, target, length);
    return;
  }
#endif
  field_internal::PortableMultiplyAdd(factor, source, target, length);
}

void field_internal::PortableMultiplyAdd(uint8_t factor, const uint8_t* source,
                                         uint8_t* target, size_t length) {
  if (length >= kIsalMinLength && length <= INT_MAX) {
    static IsalTables tables = MakeIsalTables();
    gf_vect_mad(static_cast<int>(length), 1, 0, tables[factor].data(),
                const_cast<uint8_t*>(source), target);
    return;
  }
  for (size_t i = 0; i < length; ++i) {
    target[i] ^= GfMultiply(factor, source[i]);
  }
}

void GfScale(uint8_t factor, uint8_t* values, size_t length) {
  for (size_t i = 0; i < length; ++i) values[i] = GfMultiply(factor, values[i]);
}

}  // namespace octo::codec
