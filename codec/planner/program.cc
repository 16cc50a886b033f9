#include "codec/planner/program.h"

#include <algorithm>
#include <map>
#include <memory>

#include "absl/strings/str_cat.h"

namespace octo::codec {
namespace {

constexpr size_t kCacheLineBytes = 64;
// A window is the range of bytes that all operations run over before they move
// on. One window of all buffers should fit in this much of the L2 cache.
constexpr size_t kCacheBytes = size_t{512} << 10;
constexpr size_t kPageBytes = 4096;
constexpr size_t kPrefetchedOperands = 24;

// With many buffers the window would be so short that the hardware prefetcher
// loses more than the cache gains. The AVX2 kernels read only a few buffers at
// a time, so they finish each sooner and need longer ones.
size_t MinWindowBytes() {
  const Kernel kernel = SupportedKernels().back();
  const bool avx2 = kernel == Kernel::kAvx2 || kernel == Kernel::kAvx2Gfni;
  return avx2 ? 4 * kPageBytes : kPageBytes;
}

}  // namespace

Program::Program(const std::vector<Step>& steps,
                 const std::vector<bool>& is_result)
    : table_size_(is_result.size()) {
  std::map<int, const Step*> last_use;
  for (const Step& step : steps) {
    for (const int buffer : step.outputs) last_use[buffer] = &step;
    for (const int buffer : step.inputs) last_use[buffer] = &step;
  }
  // An intermediate gives its scratch buffer back after its last use.
  std::map<int, int> scratch_of;
  std::vector<int> unused;
  for (const Step& step : steps) {
    for (const int buffer : step.outputs) {
      if (static_cast<size_t>(buffer) < table_size_ && is_result[buffer]) {
        continue;
      }
      if (unused.empty()) unused.push_back(scratch_buffers_++);
      scratch_of[buffer] = unused.back();
      unused.pop_back();
    }
    for (const std::vector<int>* buffers : {&step.inputs, &step.outputs}) {
      for (const int buffer : *buffers) {
        const auto scratch = scratch_of.find(buffer);
        const bool in_table = scratch == scratch_of.end();
        operands_.push_back(in_table ? buffer : ~scratch->second);
        if (last_use[buffer] != &step) continue;
        if (in_table) {
          ++table_buffers_;
        } else {
          unused.push_back(scratch->second);
        }
      }
    }
    operations_.push_back(
        {DotProduct(step.matrix), step.matrix.columns(), step.matrix.rows()});
    // A plan that only adds still counts, as multiplications by one.
    const DotProduct& product = operations_.back().product;
    multiplications_ += product.xor_only()
                            ? step.matrix.rows() * step.matrix.columns()
                            : product.multiplications();
  }
}

size_t Program::memory_bytes() const {
  size_t bytes = sizeof(*this) + operands_.size() * sizeof(operands_[0]);
  for (const Operation& operation : operations_) {
    bytes += sizeof(operation) + operation.product.table_bytes();
  }
  return bytes;
}

size_t Program::WindowBytes(size_t length) const {
  const size_t share = kCacheBytes / (table_buffers_ + scratch_buffers_);
  return std::min(length,
                  std::max(MinWindowBytes(), share - share % kPageBytes));
}

void Program::RunWindow(absl::Span<uint8_t* const> operands,
                        size_t bytes) const {
  for (const Operation& operation : operations_) {
    uint8_t* const* inputs = operands.data();
    operands.remove_prefix(operation.inputs + operation.outputs);
    // The next operation uses other pages. Touching each now lets the CPU look
    // up its address while this one computes.
    for (const uint8_t* upcoming : operands.subspan(0, kPrefetchedOperands)) {
      __builtin_prefetch(upcoming, 0, 2);
    }
    operation.product.Apply(inputs, inputs + operation.inputs, bytes);
  }
}

absl::Status Program::Run(absl::Span<uint8_t* const> table,
                          size_t length) const {
  if (table.size() != table_size_) {
    return absl::InvalidArgumentError(
        absl::StrCat("the plan needs a table of ", table_size_,
                     " sub-chunks and got ", table.size()));
  }
  if (length == 0 || operations_.empty()) return absl::OkStatus();

  const size_t window = WindowBytes(length);
  // An odd number of cache lines apart, the scratch buffers do not compete for
  // the same sets of the cache.
  const size_t stride = ((window / kCacheLineBytes + 1) | 1) * kCacheLineBytes;
  size_t space = scratch_buffers_ * stride + kCacheLineBytes;
  const auto storage = std::make_unique_for_overwrite<uint8_t[]>(space);
  void* aligned = storage.get();
  auto* scratch = static_cast<uint8_t*>(
      std::align(kCacheLineBytes, space - kCacheLineBytes, aligned, space));

  std::vector<uint8_t*> pointers(operands_.size());
  for (size_t i = 0; i < operands_.size(); ++i) {
    const int operand = operands_[i];
    pointers[i] = operand >= 0 ? table[operand] : scratch + ~operand * stride;
    if (pointers[i] == nullptr) {
      return absl::InvalidArgumentError(
          absl::StrCat("the plan needs sub-chunk ", operand,
                       ", which is null in the table"));
    }
  }
  for (size_t done = 0;;) {
    const size_t bytes = std::min(window, length - done);
    RunWindow(pointers, bytes);
    done += bytes;
    if (done == length) return absl::OkStatus();
    for (size_t i = 0; i < operands_.size(); ++i) {
      if (operands_[i] >= 0) pointers[i] += bytes;
    }
  }
}

}  // namespace octo::codec
