// Small dense matrices over GF(2^8).
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/types/span.h"

namespace octo::codec {

class Matrix {
 public:
  Matrix() = default;
  // All zeros.
  Matrix(int rows, int columns)
      : rows_(rows),
        columns_(columns),
        cells_(static_cast<size_t>(rows) * columns) {}

  static Matrix Identity(int size);

  // Every square submatrix is invertible, and the first row and column are all
  // ones. rows + columns must not exceed 256.
  static Matrix Cauchy(int rows, int columns);

  int rows() const { return rows_; }
  int columns() const { return columns_; }

  uint8_t* row(int r) { return cells_.data() + Offset(r); }
  const uint8_t* row(int r) const { return cells_.data() + Offset(r); }
  uint8_t& at(int r, int c) { return row(r)[c]; }
  uint8_t at(int r, int c) const { return row(r)[c]; }

  Matrix SelectRows(absl::Span<const int> rows) const;

  int Rank() const;

  // The columns c for which matrix * x determines x[c].
  std::vector<int> DeterminedColumns() const;

  // Empty if the matrix is singular or not square.
  std::optional<Matrix> Inverse() const;

  // columns() must equal right.rows().
  Matrix operator*(const Matrix& right) const;

  bool operator==(const Matrix&) const = default;

 private:
  size_t Offset(int r) const { return static_cast<size_t>(r) * columns_; }

  int rows_ = 0;
  int columns_ = 0;
  std::vector<uint8_t> cells_;
};

}  // namespace octo::codec
