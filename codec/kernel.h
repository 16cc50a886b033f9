// The one bulk operation: a small matrix times a column of buffers.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "codec/matrix.h"

namespace octo::codec {

namespace simd {
class RowGroup;
}  // namespace simd

enum class Kernel {
  kIsal,      // ISA-L's best routine for this CPU; runs everywhere.
  kGfni,      // Our own, for x86 with AVX-512 and GFNI.
  kAvx2,      // Our own, for x86 with AVX2.
  kAvx2Gfni,  // Our own, for x86 with AVX2 and GFNI.
};

// The kernels this CPU can run, fastest last.
const std::vector<Kernel>& SupportedKernels();

// "isa-l", "avx512-gfni", "avx2" or "avx2-gfni".
const char* KernelName(Kernel kernel);

// A matrix expanded into the tables of a kernel; one of only zeros and ones is
// applied by XOR, whatever the kernel. Immutable and thread-safe.
class DotProduct {
 public:
  // `kernel` must be one of SupportedKernels().
  explicit DotProduct(const Matrix& matrix,
                      Kernel kernel = SupportedKernels().back());

  // outputs[r] = sum over c of matrix(r, c) * inputs[c], for `length` bytes at
  // any alignment. No output may overlap another buffer.
  void Apply(const uint8_t* const* inputs, uint8_t* const* outputs,
             size_t length) const;

  bool xor_only() const { return multiplications() == 0; }
  // For each byte of `length`. Zeros and ones can make it less than the size of
  // the matrix.
  int multiplications() const;
  size_t table_bytes() const;

 private:
  std::shared_ptr<const std::vector<simd::RowGroup>> groups_;
};

}  // namespace octo::codec
