// Turns a matrix into a kernel's passes, without the multiplications that its
// zeros and ones make needless.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "codec/matrix.h"
#include "codec/simd/pass.h"

namespace octo::codec::simd {

// Adjacent rows of a matrix that are computed together. Immutable.
class RowGroup {
 public:
  // Every row is in one of the groups.
  static std::vector<RowGroup> Split(const Matrix& matrix,
                                     const PassKernel& kernel);

  // As DotProduct::Apply(), but writes only the outputs of this group's rows.
  void Apply(const uint8_t* const* inputs, uint8_t* const* outputs,
             size_t length) const;

  int multiplications() const {
    return products_ * static_cast<int>(columns_.size());
  }
  size_t memory_bytes() const;

 private:
  // The part of columns_ that one pass takes.
  struct Batch {
    int first;
    int count;
    std::vector<uint64_t> tables;
  };

  RowGroup(const Matrix& matrix, int first_row, int row_count,
           const PassKernel& kernel);

  void FindSum(const Matrix& matrix);
  void MakeBatches(const Matrix& matrix, const PassKernel& kernel);
  void RunBatches(const uint8_t* const* inputs, uint8_t* const* outputs,
                  uint8_t* const* partial_sums, size_t length) const;

  void (*run_)(const Pass&);
  // The products, and then the row that is a sum, if there is one; see Pass.
  std::vector<int> rows_;
  int products_;
  // Without those that are zero in all of rows_. The summed ones come first.
  std::vector<int> columns_;
  int summed_columns_ = 0;
  unsigned summed_products_ = 0;
  std::vector<Batch> batches_;
};

}  // namespace octo::codec::simd
