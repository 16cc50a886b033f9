// Square XOR codes from Latin rectangles: k packets in, k mixed packets out.
// They add no redundancy, and nothing that is stored uses them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "codec/kernel.h"
#include "codec/matrix.h"

namespace octo::codec {

// w rows, each a permutation of 0 to k - 1, with no symbol twice in a column.
using LatinRectangle = std::vector<std::vector<int>>;

// Immutable and thread-safe. Errors are InvalidArgument.
class LatinCode {
 public:
  static constexpr int kMaxPackets = 256;

  // Coded packet c is the XOR of the source packets named in column c. Fails
  // unless the rectangle is Latin and that map has an inverse.
  static absl::StatusOr<LatinCode> FromRectangle(const LatinRectangle& rows);

  // From w random rows of the cyclic Latin square; w must be odd and below k.
  static absl::StatusOr<LatinCode> Create(int k, int w, uint64_t seed);

  // Encodes with this code's decoder and decodes with its encoder. Each source
  // packet then takes w particular coded packets to recover.
  LatinCode Swapped() const { return LatinCode(decoder_, encoder_); }

  int k() const { return encoder_.rows(); }
  const Matrix& encoder() const { return encoder_; }
  const Matrix& decoder() const { return decoder_; }

  // Each side is k buffers of `length` bytes that do not overlap.
  absl::Status Encode(absl::Span<const uint8_t* const> source,
                      absl::Span<uint8_t* const> coded, size_t length) const;
  absl::Status Decode(absl::Span<const uint8_t* const> coded,
                      absl::Span<uint8_t* const> source, size_t length) const;

  // The source packets that follow from these coded packets alone.
  absl::StatusOr<std::vector<int>> Revealed(
      absl::Span<const int> overheard) const;

 private:
  LatinCode(const Matrix& encoder, const Matrix& decoder)
      : encoder_(encoder),
        decoder_(decoder),
        encode_(encoder),
        decode_(decoder) {}

  Matrix encoder_;
  Matrix decoder_;
  DotProduct encode_;
  DotProduct decode_;
};

}  // namespace octo::codec
