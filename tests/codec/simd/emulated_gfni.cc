#include "tests/codec/simd/emulated_gfni.h"

#if defined(__x86_64__)

#include "codec/simd/avx2_ops.h"
#include "codec/simd/kernel_gfni.h"

namespace octo::codec {
namespace emulated_gfni {

struct Ops : simd::Avx2BitMatrixOps {
  // Each byte takes the matrix at the same 8 bytes of the other vector.
  static OCTO_AVX2_INLINE Vector MultiplyAdd(Vector sum, Vector part,
                                             Vector factor) {
    uint8_t bytes[sizeof(Vector)];
    uint64_t matrices[sizeof(Vector) / 8];
    std::memcpy(bytes, &part, sizeof(Vector));
    std::memcpy(matrices, &factor, sizeof(Vector));
    for (size_t i = 0; i < sizeof(Vector); ++i) {
      bytes[i] = AffineByte(matrices[i / 8], bytes[i]);
    }
    return sum ^ Load(bytes, sizeof(Vector));
  }
};

#define OCTO_SIMD_TARGET __attribute__((target("avx2")))
#include "codec/simd/pass_loop.h"

}  // namespace emulated_gfni

// Bit i is the parity of the byte and byte 7 - i of the matrix.
uint8_t AffineByte(uint64_t matrix, uint8_t byte) {
  int result = 0;
  for (int i = 0; i < 8; ++i) {
    result |= __builtin_parityll(matrix >> 8 * (7 - i) & byte) << i;
  }
  return static_cast<uint8_t>(result);
}

simd::PassKernel EmulatedAvx2GfniKernel() {
  simd::PassKernel kernel = gfni::kAvx2Kernel;
  kernel.run = emulated_gfni::RunPass;
  return kernel;
}

}  // namespace octo::codec

#endif  // defined(__x86_64__)
