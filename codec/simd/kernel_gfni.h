// The kernels for x86 with GFNI, whose instruction GF2P8AFFINEQB multiplies
// each byte of a vector by an 8 x 8 matrix of bits. Defined on x86-64 only.
#pragma once

#include <cstddef>
#include <cstdint>

#include "codec/simd/pass.h"

namespace octo::codec::gfni {

// Multiplication by `factor` as such a matrix: the table that both kernels
// take.
uint64_t BitMatrix(uint8_t factor);

bool SupportedWithAvx2();
// May be run only if SupportedWithAvx2().
extern const simd::PassKernel kAvx2Kernel;

bool SupportedWithAvx512();
// These two may be run only if SupportedWithAvx512().
extern const simd::PassKernel kAvx512Kernel;
void MultiplyAddWithAvx512(uint8_t factor, const uint8_t* source,
                           uint8_t* target, size_t length);

}  // namespace octo::codec::gfni
