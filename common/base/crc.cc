#include "common/base/crc.h"

#include <isa-l/crc64.h>

#include <array>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#include "common/base/bytes.h"

namespace octo {
namespace {

// Polynomials are reflected: the highest bit is the coefficient of x^0.
constexpr uint64_t One(CrcPolynomial modulus) {
  return uint64_t{1} << (modulus.bits - 1);
}

constexpr uint64_t TimesX(CrcPolynomial modulus, uint64_t value) {
  return value >> 1 ^ ((value & 1) != 0 ? modulus.reflected : 0);
}

constexpr uint64_t Multiply(CrcPolynomial modulus, uint64_t a, uint64_t b) {
  uint64_t product = 0;
  for (uint64_t term = One(modulus); term != 0; term >>= 1) {
    if ((a & term) != 0) product ^= b;
    b = TimesX(modulus, b);
  }
  return product;
}

constexpr uint64_t PowerOfX(CrcPolynomial modulus, uint64_t exponent) {
  uint64_t power = One(modulus);
  for (uint64_t square = power >> 1; exponent != 0; exponent >>= 1) {
    if ((exponent & 1) != 0) power = Multiply(modulus, power, square);
    square = Multiply(modulus, square, square);
  }
  return power;
}

constexpr std::array<uint64_t, 256> kNvmeTable = [] {
  std::array<uint64_t, 256> table{};
  for (size_t byte = 0; byte < table.size(); ++byte) {
    table[byte] = byte;
    for (int bit = 0; bit < 8; ++bit) {
      table[byte] = TimesX(kCrc64NvmePolynomial, table[byte]);
    }
  }
  return table;
}();

uint64_t AdvanceByTable(uint64_t state, absl::string_view bytes) {
  for (const char byte : bytes) {
    state = state >> 8 ^ kNvmeTable[static_cast<uint8_t>(state ^ byte)];
  }
  return state;
}

#if defined(__x86_64__)
constexpr size_t kLanes = 4;
constexpr size_t kBlockBytes = kLanes * sizeof(__m128i);

// Folds whole blocks, at least one, into a single block with the same
// remainder, by carry-less multiplication.
__attribute__((target("pclmul"))) uint64_t AdvanceByFolding(
    uint64_t state, absl::string_view blocks) {
  // A product of reflected operands comes out multiplied by x, hence the - 1.
  constexpr uint64_t kEarlyHalf =
      PowerOfX(kCrc64NvmePolynomial, 8 * kBlockBytes + 64 - 1);
  constexpr uint64_t kLateHalf =
      PowerOfX(kCrc64NvmePolynomial, 8 * kBlockBytes - 1);
  const __m128i factors = _mm_set_epi64x(static_cast<int64_t>(kLateHalf),
                                         static_cast<int64_t>(kEarlyHalf));
  const auto* next = reinterpret_cast<const __m128i*>(blocks.data());
  const __m128i* end = next + blocks.size() / sizeof(__m128i);
  __m128i lanes[kLanes];
  for (__m128i& lane : lanes) lane = _mm_loadu_si128(next++);
  lanes[0] ^= _mm_cvtsi64_si128(static_cast<int64_t>(state));
  while (next != end) {
#pragma GCC unroll 4
    for (__m128i& lane : lanes) {
      lane = _mm_clmulepi64_si128(lane, factors, 0x00) ^
             _mm_clmulepi64_si128(lane, factors, 0x11) ^
             _mm_loadu_si128(next++);
    }
  }
  return AdvanceByTable(0, {reinterpret_cast<const char*>(lanes), kBlockBytes});
}

constexpr size_t kWideBlockBytes = kLanes * sizeof(__m256i);

// With AVX-512 ISA-L is faster. Without it, it folds only 128 bits at a time.
bool PreferWideFolding() {
  return __builtin_cpu_supports("vpclmulqdq") &&
         __builtin_cpu_supports("avx2") && !__builtin_cpu_supports("avx512f");
}

// As AdvanceByFolding, with lanes twice as wide, for CRC-64/XZ.
__attribute__((target("avx2,vpclmulqdq"))) uint64_t Crc64XzByWideFolding(
    absl::string_view blocks, uint64_t crc) {
  constexpr CrcPolynomial kXz{0xC96C5795D7870F42, 64};
  constexpr auto kEarlyHalf =
      static_cast<int64_t>(PowerOfX(kXz, 8 * kWideBlockBytes + 64 - 1));
  constexpr auto kLateHalf =
      static_cast<int64_t>(PowerOfX(kXz, 8 * kWideBlockBytes - 1));
  const __m256i factors =
      _mm256_set_epi64x(kLateHalf, kEarlyHalf, kLateHalf, kEarlyHalf);
  const auto* next = reinterpret_cast<const __m256i*>(blocks.data());
  const __m256i* end = next + blocks.size() / sizeof(__m256i);
  __m256i lanes[kLanes];
  for (__m256i& lane : lanes) lane = _mm256_loadu_si256(next++);
  lanes[0] ^= _mm256_set_epi64x(0, 0, 0, static_cast<int64_t>(~crc));
  while (next != end) {
#pragma GCC unroll 4
    for (__m256i& lane : lanes) {
      lane = _mm256_clmulepi64_epi128(lane, factors, 0x00) ^
             _mm256_clmulepi64_epi128(lane, factors, 0x11) ^
             _mm256_loadu_si256(next++);
    }
  }
  // The starting value is in the lanes. ISA-L inverts this one to zero.
  return crc64_ecma_refl(~uint64_t{0}, reinterpret_cast<const uint8_t*>(lanes),
                         kWideBlockBytes);
}
#endif

}  // namespace

uint64_t Crc64Xz(absl::string_view bytes, uint64_t crc) {
#if defined(__x86_64__)
  if (bytes.size() >= 4 * kWideBlockBytes && PreferWideFolding()) {
    const size_t whole = bytes.size() / kWideBlockBytes * kWideBlockBytes;
    crc = Crc64XzByWideFolding(bytes.substr(0, whole), crc);
    bytes.remove_prefix(whole);
  }
#endif
  return crc64_ecma_refl(crc, AsBytes(bytes).data(), bytes.size());
}

uint64_t Crc64Nvme(absl::string_view bytes, uint64_t crc) {
  uint64_t state = ~crc;
#if defined(__x86_64__)
  if (bytes.size() >= kBlockBytes && __builtin_cpu_supports("pclmul")) {
    const size_t whole = bytes.size() / kBlockBytes * kBlockBytes;
    state = AdvanceByFolding(state, bytes.substr(0, whole));
    bytes.remove_prefix(whole);
  }
#endif
  return ~AdvanceByTable(state, bytes);
}

uint64_t CombineCrcs(CrcPolynomial polynomial, uint64_t first, uint64_t second,
                     uint64_t second_bytes) {
  return Multiply(polynomial, first, PowerOfX(polynomial, 8 * second_bytes)) ^
         second;
}

}  // namespace octo
