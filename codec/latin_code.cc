#include "codec/latin_code.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "absl/strings/str_cat.h"
#include "codec/random.h"

namespace octo::codec {
namespace {

constexpr int kAttempts = 200;

absl::Status Apply(const DotProduct& product, size_t k,
                   absl::Span<const uint8_t* const> inputs,
                   absl::Span<uint8_t* const> outputs, size_t length) {
  if (inputs.size() != k || outputs.size() != k) {
    return absl::InvalidArgumentError(
        absl::StrCat("the code takes ", k, " packets and gives ", k));
  }
  product.Apply(inputs.data(), outputs.data(), length);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<LatinCode> LatinCode::FromRectangle(const LatinRectangle& rows) {
  if (rows.empty() || rows[0].empty() || rows[0].size() > kMaxPackets) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a Latin rectangle needs a row of 1 to ", kMaxPackets, " symbols"));
  }
  const int k = static_cast<int>(rows[0].size());
  std::vector<int> symbols(k);
  std::iota(symbols.begin(), symbols.end(), 0);
  Matrix incidence(k, k);
  for (const std::vector<int>& row : rows) {
    if (!std::is_permutation(row.begin(), row.end(), symbols.begin(),
                             symbols.end())) {
      return absl::InvalidArgumentError(absl::StrCat(
          "each row of a Latin rectangle must hold 0 to ", k - 1, " once"));
    }
    for (int column = 0; column < k; ++column) {
      if (std::exchange(incidence.at(column, row[column]), 1) == 0) continue;
      return absl::InvalidArgumentError(absl::StrCat("column ", column,
                                                     " of the rectangle holds ",
                                                     row[column], " twice"));
    }
  }
  const std::optional<Matrix> inverse = incidence.Inverse();
  if (!inverse) {
    return absl::InvalidArgumentError(
        "the rectangle's incidence matrix is singular; try another with an odd "
        "number of rows");
  }
  return LatinCode(incidence, *inverse);
}

absl::StatusOr<LatinCode> LatinCode::Create(int k, int w, uint64_t seed) {
  if (k > kMaxPackets || w < 1 || w >= k || w % 2 == 0) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a Latin code needs an odd w below k, and k up to ", kMaxPackets));
  }
  LatinRectangle square(k, std::vector<int>(k));
  for (int r = 0; r < k; ++r) {
    for (int c = 0; c < k; ++c) square[r][c] = (r + c) % k;
  }
  Random random(seed);
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    random.Shuffle(square);
    absl::StatusOr<LatinCode> code =
        FromRectangle(LatinRectangle(square.begin(), square.begin() + w));
    if (code.ok()) return code;
  }
  return absl::InvalidArgumentError(absl::StrCat(
      "found no invertible ", w, " x ", k, " rectangle; try another w"));
}

absl::Status LatinCode::Encode(absl::Span<const uint8_t* const> source,
                               absl::Span<uint8_t* const> coded,
                               size_t length) const {
  return Apply(encode_, k(), source, coded, length);
}

absl::Status LatinCode::Decode(absl::Span<const uint8_t* const> coded,
                               absl::Span<uint8_t* const> source,
                               size_t length) const {
  return Apply(decode_, k(), coded, source, length);
}

absl::StatusOr<std::vector<int>> LatinCode::Revealed(
    absl::Span<const int> overheard) const {
  for (const int packet : overheard) {
    if (packet >= 0 && packet < k()) continue;
    return absl::InvalidArgumentError(
        absl::StrCat("the code has no packet ", packet));
  }
  return encoder_.SelectRows(overheard).DeterminedColumns();
}

}  // namespace octo::codec
