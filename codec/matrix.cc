#include "codec/matrix.h"

#include <algorithm>

#include "codec/echelon.h"
#include "codec/field.h"

namespace octo::codec {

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

int Matrix::Rank() const {
  Echelon echelon(columns_);
  for (int r = 0; r < rows_; ++r) {
    std::copy_n(row(r), columns_, echelon.NewRow());
    echelon.Insert();
  }
  return echelon.rank();
}

std::optional<Matrix> Matrix::Inverse() const {
  if (rows_ != columns_) return std::nullopt;
  const int size = rows_;
  const int width = 2 * size;
  Matrix work(size, width);
  for (int r = 0; r < size; ++r) {
    std::copy_n(row(r), size, work.row(r));
    work.at(r, size + r) = 1;
  }
  for (int c = 0; c < size; ++c) {
    int pivot = c;
    while (pivot < size && work.at(pivot, c) == 0) ++pivot;
    if (pivot == size) return std::nullopt;
    if (pivot != c) {
      std::swap_ranges(work.row(c), work.row(c) + width, work.row(pivot));
    }
    GfScale(GfInverse(work.at(c, c)), work.row(c), width);
    for (int r = 0; r < size; ++r) {
      if (r == c || work.at(r, c) == 0) continue;
      GfMultiplyAdd(work.at(r, c), work.row(c), work.row(r), width);
    }
  }
  Matrix inverse(size, size);
  for (int r = 0; r < size; ++r) {
    std::copy_n(work.row(r) + size, size, inverse.row(r));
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
