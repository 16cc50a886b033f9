// How a stripe of a given length is cut into chunks and sub-chunks.
//
// Data chunk j (0 <= j < k) holds bytes [j * chunk size, (j + 1) * chunk size)
// of the stripe, and row y of a chunk is its y-th sub-chunk. So byte b lies in
// sub-chunk number b / sub-chunk size, counting chunk * alpha + row. Bytes past
// the stripe's length are zero. All n chunks are equally long.
#pragma once

#include <cstdint>
#include <vector>

#include "codec/chunk_set.h"
#include "codec/code_spec.h"

namespace octo::codec {

inline constexpr uint64_t kMaxStripeBytes = uint64_t{64} << 20;
inline constexpr uint64_t kMaxChunkBytes = uint64_t{4} << 20;
inline constexpr uint64_t kMaxSubChunkBytes = uint64_t{1} << 20;
// A stripe whose sub-chunks would be shorter than this takes a simpler code.
inline constexpr uint64_t kMinSubChunkBytes = 4096;

// The most object bytes one stripe holds. A full stripe has no padding.
uint64_t FullStripeBytes(const CodeSpec& spec);

// Part of the stored format: stripe_bytes / (k * alpha), rounded up to a
// multiple of 64. Plain copies (k = alpha = 1) are not padded.
uint64_t SubChunkBytes(int k, int alpha, uint64_t stripe_bytes);

inline uint64_t ChunkBytes(int k, int alpha, uint64_t stripe_bytes) {
  return SubChunkBytes(k, alpha, stripe_bytes) * static_cast<uint64_t>(alpha);
}

// `spec`, then the codes that ever shorter stripes fall to: lower alpha, then
// Reed-Solomon, then lower k, down to plain copies. All tolerate as many losses
// as `spec`, and none is wider than the one before.
std::vector<CodeSpec> StripeLadder(const CodeSpec& spec);

// The index in `ladder` (not empty) of the code for a stripe of this length.
int ChooseRung(absl::Span<const CodeSpec> ladder, uint64_t stripe_bytes);

// The data sub-chunks that hold bytes [offset, offset + length) of a stripe.
std::vector<ChunkRows> SubChunksOfRange(int alpha, uint64_t sub_chunk_bytes,
                                        uint64_t offset, uint64_t length);

}  // namespace octo::codec
