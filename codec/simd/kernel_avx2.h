// The kernel for x86 with AVX2 but no GFNI, which multiplies by table look-up.
// Defined on x86-64 only.
#pragma once

#include "codec/simd/pass.h"

namespace octo::codec::avx2 {

bool Supported();

// May be run only if Supported().
extern const simd::PassKernel kKernel;

}  // namespace octo::codec::avx2
