#include "codec/matrix.h"

#include <algorithm>

#include "codec/echelon.h"
#include "codec/field.h"

namespace octo::codec {
namespace {

Echelon RowSpace(const Matrix& matrix) {
  Echelon echelon(matrix.columns());
  for (int r = 0; r < matrix.rows(); ++r) {
    std::copy_n(matrix.row(r), matrix.columns(), echelon.NewRow());
    echelon.Insert();
  }
  return echelon;
}

}  // namespace

Matrix Matrix::Identity(int size) {
  Matrix identity(size, size);
  for (int i = 0; i < size; ++i) identity.at(i, i) = 1;
  return identity;
}

Matrix Matrix::Cauchy(int rows, int columns) {
  // Rows take their points from the top of the field and columns from the
  // bottom. Scaling a row or a column keeps every submatrix invertible.
  const auto plain = [](int r, int c) { return GfInverse((255 - r) ^ c); };
  Matrix cauchy(rows, columns);
  for (int r = 0; r < rows; ++r) {
    for (int c = 0; c < columns; ++c) {
      cauchy.at(r, c) = GfDivide(GfMultiply(plain(r, c), plain(0, 0)),
                                 GfMultiply(plain(r, 0), plain(0, c)));
    }
  }
  return cauchy;
}

Matrix Matrix::SelectRows(absl::Span<const int> rows) const {
  Matrix selected(static_cast<int>(rows.size()), columns_);
  for (int r = 0; r < selected.rows_; ++r) {
    std::copy_n(row(rows[r]), columns_, selected.row(r));
  }
  return selected;
}

int Matrix::Rank() const { return RowSpace(*this).rank(); }

std::vector<int> Matrix::DeterminedColumns() const {
  Echelon echelon = RowSpace(*this);
  const int rank = echelon.rank();
  std::vector<int> determined;
  for (int c = 0; c < columns_; ++c) {
    echelon.NewRow()[c] = 1;
    if (echelon.Insert() < 0) determined.push_back(c);
    echelon.Truncate(rank);
  }
  return determined;
}

std::optional<Matrix> Matrix::Inverse() const {
  if (rows_ != columns_) return std::nullopt;
  const int size = rows_;
  Echelon echelon(size, size);
  for (int r = 0; r < size; ++r) {
    uint8_t* augmented = echelon.NewRow();
    std::copy_n(row(r), size, augmented);
    augmented[size + r] = 1;
    if (echelon.Insert() < 0) return std::nullopt;
  }
  echelon.Reduce();
  Matrix inverse(size, size);
  for (int r = 0; r < size; ++r) {
    std::copy_n(echelon.row(r) + size, size, inverse.row(echelon.pivot(r)));
  }
  return inverse;
}

Matrix Matrix::operator*(const Matrix& right) const {
  Matrix product(rows_, right.columns_);
  for (int r = 0; r < rows_; ++r) {
    for (int c = 0; c < columns_; ++c) {
      if (at(r, c) == 0) continue;
      GfMultiplyAdd(at(r, c), right.row(c), product.row(r), right.columns_);
    }
  }
  return product;
}

}  // namespace octo::codec
