#include "codec/echelon.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "codec/field.h"

namespace octo::codec {
namespace {

// Rows are worked on in whole vectors.
constexpr size_t kVectorBytes = 64;

uint64_t LoadWord(const uint8_t* bytes) {
  uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof(word));
  return word;
}

// The first non-zero column, given that none lies before `from`; `columns` or
// more if there is none.
int FirstNonZero(const uint8_t* row, int from, int columns) {
  for (int at = from & ~7; at < columns; at += 8) {
    const uint64_t word = LoadWord(row + at);
    if (word == 0) continue;
    return at + (std::endian::native == std::endian::little
                     ? std::countr_zero(word)
                     : std::countl_zero(word)) /
                    8;
  }
  return columns;
}

size_t WholeVectors(size_t bytes) {
  return (bytes + kVectorBytes - 1) / kVectorBytes * kVectorBytes;
}

}  // namespace

Echelon::Echelon(int columns, int extra_columns)
    : columns_(columns),
      stride_(WholeVectors(std::max(1, columns + extra_columns))),
      row_of_column_(columns, -1) {}

uint8_t* Echelon::NewRow() {
  const size_t start = rows_.size() * stride_;
  if (cells_.size() < start + stride_) cells_.resize(start + stride_);
  std::memset(&cells_[start], 0, stride_);
  return &cells_[start];
}

int Echelon::Insert() {
  uint8_t* fresh = &cells_[rows_.size() * stride_];
  work_ += 2 + static_cast<int64_t>(stride_ / 128);
  for (int column = FirstNonZero(fresh, 0, columns_); column < columns_;
       column = FirstNonZero(fresh, column, columns_)) {
    const int r = row_of_column_[column];
    if (r < 0) {
      size_t end = stride_;
      while (end > kVectorBytes && LoadWord(fresh + end - 8) == 0) end -= 8;
      row_of_column_[column] = rank();
      rows_.push_back({column, WholeVectors(end), GfInverse(fresh[column])});
      return column;
    }
    const size_t begin = column / kVectorBytes * kVectorBytes;
    GfMultiplyAdd(GfMultiply(fresh[column], rows_[r].pivot_inverse),
                  row(r) + begin, fresh + begin, rows_[r].end - begin);
    work_ += 1 + static_cast<int64_t>((rows_[r].end - begin) / 512);
  }
  return -1;
}

void Echelon::Reduce() {
  for (int column = columns_ - 1; column >= 0; --column) {
    const int r = row_of_column_[column];
    if (r < 0) continue;
    GfScale(rows_[r].pivot_inverse, &cells_[r * stride_], stride_);
    rows_[r] = {column, stride_, 1};
    for (int other = 0; other < rank(); ++other) {
      const uint8_t factor = row(other)[column];
      if (other == r || factor == 0) continue;
      GfMultiplyAdd(factor, row(r), &cells_[other * stride_], stride_);
    }
  }
}

void Echelon::Truncate(int rank) {
  while (this->rank() > rank) {
    row_of_column_[rows_.back().pivot] = -1;
    rows_.pop_back();
  }
}

}  // namespace octo::codec
