// The CRC arithmetic that ISA-L 2.30 lacks, or does slowly.
#pragma once

#include <cstdint>

#include "absl/strings/string_view.h"

namespace octo {

// Of a reflected CRC that starts from, and is finally XORed with, all ones.
struct CrcPolynomial {
  uint64_t reflected = 0;
  int bits = 0;
};

inline constexpr CrcPolynomial kCrc32Polynomial{0xEDB88320, 32};
inline constexpr CrcPolynomial kCrc32cPolynomial{0x82F63B78, 32};
inline constexpr CrcPolynomial kCrc64NvmePolynomial{0x9A6C9329AC4BC9B5, 64};

// Both continue `crc`, which is 0 at first.
uint64_t Crc64Xz(absl::string_view bytes, uint64_t crc = 0);
uint64_t Crc64Nvme(absl::string_view bytes, uint64_t crc = 0);

// The CRC of two strings joined, from the CRC of each.
uint64_t CombineCrcs(CrcPolynomial polynomial, uint64_t first, uint64_t second,
                     uint64_t second_bytes);

}  // namespace octo
