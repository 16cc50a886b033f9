// Sets of chunks and of sub-chunks within one stripe.
#pragma once

#include <bit>
#include <cstdint>
#include <vector>

namespace octo::codec {

inline constexpr int kMaxChunks = 64;
inline constexpr int kMaxAlpha = 256;

// Bit j stands for chunk j.
using ChunkSet = uint64_t;

constexpr ChunkSet ChunkBit(int chunk) { return ChunkSet{1} << chunk; }

// Chunks 0 to count - 1.
constexpr ChunkSet FirstChunks(int count) {
  return count >= kMaxChunks ? ~ChunkSet{0} : ChunkBit(count) - 1;
}

constexpr bool HasChunk(ChunkSet set, int chunk) {
  return (set & ChunkBit(chunk)) != 0;
}

constexpr int CountChunks(ChunkSet set) { return std::popcount(set); }

// The members of `set`, ascending.
inline std::vector<int> ListChunks(ChunkSet set) {
  std::vector<int> chunks;
  for (; set != 0; set &= set - 1) chunks.push_back(std::countr_zero(set));
  return chunks;
}

// Some sub-chunks of one chunk. Row y is the y-th of its alpha equal parts.
struct ChunkRows {
  int chunk = 0;
  std::vector<int> rows;

  bool operator==(const ChunkRows&) const = default;
};

}  // namespace octo::codec
