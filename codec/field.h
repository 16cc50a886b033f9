// Scalar arithmetic in GF(2^8), polynomial 0x11d. Addition is XOR.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace octo::codec {
namespace field_internal {

// Logarithms to base 2. Zero's is so large that any sum with it lands in the
// zeros at the end of `exp`, which keeps multiplication free of branches.
struct Tables {
  std::array<uint16_t, 256> log{};
  std::array<uint8_t, 1024> exp{};
};

constexpr Tables MakeTables() {
  Tables tables;
  tables.log[0] = 511;
  unsigned value = 1;
  for (uint16_t power = 0; power < 255; ++power) {
    tables.log[value] = power;
    tables.exp[power] = tables.exp[power + 255] = static_cast<uint8_t>(value);
    value = (value << 1) ^ ((value & 0x80) != 0 ? 0x11d : 0);
  }
  return tables;
}

inline constexpr Tables kTables = MakeTables();

// What GfMultiplyAdd() does on a CPU without GFNI.
void PortableMultiplyAdd(uint8_t factor, const uint8_t* source, uint8_t* target,
                         size_t length);

}  // namespace field_internal

constexpr uint8_t GfMultiply(uint8_t a, uint8_t b) {
  using field_internal::kTables;
  return kTables.exp[kTables.log[a] + kTables.log[b]];
}

// `a` must not be zero.
constexpr uint8_t GfInverse(uint8_t a) {
  using field_internal::kTables;
  return kTables.exp[255 - kTables.log[a]];
}

// `b` must not be zero.
constexpr uint8_t GfDivide(uint8_t a, uint8_t b) {
  return GfMultiply(a, GfInverse(b));
}

// `exponent` must not be negative.
constexpr uint8_t GfPower(uint8_t a, int exponent) {
  using field_internal::kTables;
  if (a == 0) return exponent == 0 ? 1 : 0;
  return kTables.exp[kTables.log[a] * (exponent % 255) % 255];
}

// target[i] += factor * source[i]. Needs no set-up, so it suits the short rows
// of an elimination; bulk data goes through kernel.h.
void GfMultiplyAdd(uint8_t factor, const uint8_t* source, uint8_t* target,
                   size_t length);

// values[i] *= factor.
void GfScale(uint8_t factor, uint8_t* values, size_t length);

}  // namespace octo::codec
