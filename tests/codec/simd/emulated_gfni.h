// The AVX2 and GFNI kernel for a CPU without GFNI. Defined on x86-64 only.
#pragma once

#include <cstdint>

#include "codec/simd/pass.h"

namespace octo::codec {

// What GF2P8AFFINEQB does to one byte, with a constant of zero.
uint8_t AffineByte(uint64_t matrix, uint8_t byte);

// The library's tables and loop, with AffineByte() for the one instruction.
// Needs AVX2.
simd::PassKernel EmulatedAvx2GfniKernel();

}  // namespace octo::codec
