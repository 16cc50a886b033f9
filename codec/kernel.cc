#include "codec/kernel.h"

#include "codec/simd/kernel_avx2.h"
#include "codec/simd/kernel_gfni.h"
#include "codec/simd/kernel_isal.h"
#include "codec/simd/row_group.h"

namespace octo::codec {
namespace {

const simd::PassKernel& Implementation([[maybe_unused]] Kernel kernel) {
#if defined(__x86_64__)
  if (kernel == Kernel::kAvx2) return avx2::kKernel;
  if (kernel == Kernel::kAvx2Gfni) return gfni::kAvx2Kernel;
  if (kernel == Kernel::kGfni) return gfni::kAvx512Kernel;
#endif
  return isal::kKernel;
}

std::vector<Kernel> FindKernels() {
  std::vector<Kernel> kernels = {Kernel::kIsal};
#if defined(__x86_64__)
  if (avx2::Supported()) {
    // With AVX-512, ISA-L does the same look-ups on vectors twice as long.
    kernels.insert(
        __builtin_cpu_supports("avx512bw") ? kernels.begin() : kernels.end(),
        Kernel::kAvx2);
  }
  if (gfni::SupportedWithAvx2()) kernels.push_back(Kernel::kAvx2Gfni);
  if (gfni::SupportedWithAvx512()) kernels.push_back(Kernel::kGfni);
#endif
  return kernels;
}

}  // namespace

const std::vector<Kernel>& SupportedKernels() {
  // Never destroyed: other threads may still be coding at exit.
  static const auto* const kernels = new std::vector<Kernel>(FindKernels());
  return *kernels;
}

const char* KernelName(Kernel kernel) {
  switch (kernel) {
    case Kernel::kGfni:
      return "avx512-gfni";
    case Kernel::kAvx2:
      return "avx2";
    case Kernel::kAvx2Gfni:
      return "avx2-gfni";
    case Kernel::kIsal:
      break;
  }
  return "isa-l";
}

DotProduct::DotProduct(const Matrix& matrix, Kernel kernel)
    : groups_(std::make_shared<const std::vector<simd::RowGroup>>(
          simd::RowGroup::Split(matrix, Implementation(kernel)))) {}

int DotProduct::multiplications() const {
  int count = 0;
  for (const simd::RowGroup& group : *groups_) count += group.multiplications();
  return count;
}

size_t DotProduct::table_bytes() const {
  size_t bytes = 0;
  for (const simd::RowGroup& group : *groups_) bytes += group.memory_bytes();
  return bytes;
}

void DotProduct::Apply(const uint8_t* const* inputs, uint8_t* const* outputs,
                       size_t length) const {
  if (length == 0) return;
  for (const simd::RowGroup& group : *groups_) {
    group.Apply(inputs, outputs, length);
  }
}

}  // namespace octo::codec
