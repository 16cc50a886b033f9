// The kernel for any CPU, which hands its products to ISA-L.
#pragma once

#include "codec/simd/pass.h"

namespace octo::codec::isal {

extern const simd::PassKernel kKernel;

}  // namespace octo::codec::isal
