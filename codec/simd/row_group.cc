#include "codec/simd/row_group.h"

#include <algorithm>
#include <bit>
#include <memory>
#include <numeric>
#include <optional>

#include "absl/container/fixed_array.h"
#include "codec/simd/kernel_xor.h"

namespace octo::codec::simd {
namespace {

constexpr size_t kLineBytes = 64;
// Partial sums of this length stay in the L2 cache from one pass to the next.
constexpr size_t kBlockBytes = size_t{16} << 10;
// Puts each partial sum in other cache sets than its neighbours.
constexpr size_t kStaggerBytes = 17 * kLineBytes;

// If the rows whose bits are in `subset` add up to zeros and ones, the columns
// of the ones.
std::optional<std::vector<int>> OnesOfSum(const Matrix& matrix,
                                          const std::vector<int>& rows,
                                          unsigned subset) {
  std::vector<int> ones;
  for (int c = 0; c < matrix.columns(); ++c) {
    uint8_t sum = 0;
    for (unsigned rest = subset; rest != 0; rest &= rest - 1) {
      sum ^= matrix.at(rows[std::countr_zero(rest)], c);
    }
    if (sum > 1) return std::nullopt;
    if (sum == 1) ones.push_back(c);
  }
  return ones;
}

}  // namespace

std::vector<RowGroup> RowGroup::Split(const Matrix& matrix,
                                      const PassKernel& kernel) {
  std::vector<RowGroup> groups;
  for (int first = 0; first < matrix.rows(); first += kernel.max_outputs) {
    const int end = std::min(first + kernel.max_outputs, matrix.rows());
    // Alone, a row of zeros and ones is a sum and has no products.
    const bool binary = std::all_of(matrix.row(first), matrix.row(end),
                                    [](uint8_t cell) { return cell <= 1; });
    const int size = binary ? 1 : end - first;
    for (int r = first; r < end; r += size) {
      groups.push_back(RowGroup(matrix, r, size, kernel));
    }
  }
  return groups;
}

RowGroup::RowGroup(const Matrix& matrix, int first_row, int row_count,
                   const PassKernel& kernel)
    : run_(kernel.run), rows_(row_count), products_(row_count) {
  std::iota(rows_.begin(), rows_.end(), first_row);
  FindSum(matrix);
  for (int c = 0; c < matrix.columns(); ++c) {
    const auto summed = columns_.begin();
    if (!std::binary_search(summed, summed + summed_columns_, c) &&
        std::any_of(rows_.begin(), rows_.end(),
                    [&](int r) { return matrix.at(r, c) != 0; })) {
      columns_.push_back(c);
    }
  }
  if (products_ > 0) MakeBatches(matrix, kernel);
}

// Most codes have a check whose coefficients are all one. Solving for several
// unknowns hides it, but their rows still add up to it. So one of them is the
// XOR of the others and of some inputs.
void RowGroup::FindSum(const Matrix& matrix) {
  for (unsigned subset = 1; subset < 1U << rows_.size(); ++subset) {
    std::optional<std::vector<int>> ones = OnesOfSum(matrix, rows_, subset);
    if (!ones) continue;
    // The subset's last row becomes the sum, so the others keep their places.
    const int last = static_cast<int>(std::bit_width(subset)) - 1;
    std::swap(rows_[last], rows_.back());
    --products_;
    summed_products_ = subset ^ (1U << last);
    columns_ = *std::move(ones);
    summed_columns_ = static_cast<int>(columns_.size());
    return;
  }
}

void RowGroup::MakeBatches(const Matrix& matrix, const PassKernel& kernel) {
  const int columns = static_cast<int>(columns_.size());
  const int limit = kernel.max_inputs == 0 ? columns : kernel.max_inputs;
  const int count = (columns + limit - 1) / limit;
  for (int b = 0; b < count; ++b) {
    const int first = columns * b / count;
    Matrix factors(products_, columns * (b + 1) / count - first);
    for (int r = 0; r < factors.rows(); ++r) {
      for (int c = 0; c < factors.columns(); ++c) {
        factors.at(r, c) = matrix.at(rows_[r], columns_[first + c]);
      }
    }
    batches_.push_back({first, factors.columns(), kernel.make_tables(factors)});
  }
}

size_t RowGroup::memory_bytes() const {
  size_t bytes = sizeof(*this) + (rows_.size() + columns_.size()) * sizeof(int);
  for (const Batch& batch : batches_) {
    bytes += sizeof(batch) + batch.tables.size() * sizeof(batch.tables[0]);
  }
  return bytes;
}

void RowGroup::RunBatches(const uint8_t* const* inputs, uint8_t* const* outputs,
                          uint8_t* const* partial_sums, size_t length) const {
  for (const Batch& batch : batches_) {
    const bool is_last = &batch == &batches_.back();
    run_({.tables = batch.tables.data(),
          .inputs = inputs + batch.first,
          .input_count = batch.count,
          .partial_sums = batch.first == 0 ? nullptr : partial_sums,
          .outputs = is_last ? outputs : partial_sums,
          .products = products_,
          .has_sum = static_cast<size_t>(products_) < rows_.size(),
          .summed_inputs =
              std::clamp(summed_columns_ - batch.first, 0, batch.count),
          .summed_products = is_last ? summed_products_ : 0,
          .length = length});
  }
}

void RowGroup::Apply(const uint8_t* const* inputs, uint8_t* const* outputs,
                     size_t length) const {
  if (products_ == 0) {
    XorBuffers(inputs, columns_, outputs[rows_[0]], length);
    return;
  }
  // Partial sums go to a buffer of their own, where they do not compete with
  // the inputs for the cache as the outputs would.
  const size_t block = std::min(length, kBlockBytes);
  uint8_t* partial_sums[kMaxOutputs] = {};
  std::unique_ptr<uint8_t[]> storage;
  if (batches_.size() > 1) {
    const size_t stride = block - block % kLineBytes + kStaggerBytes;
    storage = std::make_unique_for_overwrite<uint8_t[]>(rows_.size() * stride);
    const size_t gap = -reinterpret_cast<uintptr_t>(storage.get()) % kLineBytes;
    for (size_t o = 0; o < rows_.size(); ++o) {
      partial_sums[o] = &storage[gap + o * stride];
    }
  }
  absl::FixedArray<const uint8_t*, 64> block_inputs(columns_.size());
  uint8_t* block_outputs[kMaxOutputs] = {};
  for (size_t at = 0; at < length; at += block) {
    for (size_t i = 0; i < columns_.size(); ++i) {
      block_inputs[i] = inputs[columns_[i]] + at;
    }
    for (size_t o = 0; o < rows_.size(); ++o) {
      block_outputs[o] = outputs[rows_[o]] + at;
    }
    RunBatches(block_inputs.data(), block_outputs, partial_sums,
               std::min(block, length - at));
  }
}

}  // namespace octo::codec::simd
