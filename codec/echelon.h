// Gaussian elimination, one row at a time, with backtracking.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace octo::codec {

// Holds independent rows, each with its first non-zero entry (its pivot) in a
// different column. So earlier columns become pivots in preference to later.
class Echelon {
 public:
  // `extra_columns` follow the others and are carried along, but never pivot.
  explicit Echelon(int columns, int extra_columns = 0);

  // A row of zeros to fill in before Insert(). Invalidates all row pointers.
  uint8_t* NewRow();

  // Reduces the new row by the others. Returns its pivot column, or -1 and
  // drops it if it depends on them; row(rank()) then shows what was left in its
  // extra columns.
  int Insert();

  // Makes every pivot 1 and the only non-zero in its column. Each row may then
  // depend on later ones, so Truncate() no longer undoes an Insert().
  void Reduce();

  // Forgets all but the first `rank` rows.
  void Truncate(int rank);

  int rank() const { return static_cast<int>(rows_.size()); }
  int pivot(int r) const { return rows_[r].pivot; }
  const uint8_t* row(int r) const { return cells_.data() + r * stride_; }

  // Grows with the time spent so far, alike on every machine: about 100 million
  // a second. Searches set their budgets in it.
  int64_t work() const { return work_; }

 private:
  struct Row {
    int pivot;
    size_t end;  // The row is zero from here on.
    uint8_t pivot_inverse;
  };

  int columns_;
  size_t stride_;
  std::vector<uint8_t> cells_;
  std::vector<Row> rows_;
  std::vector<int> row_of_column_;
  int64_t work_ = 0;
};

}  // namespace octo::codec
