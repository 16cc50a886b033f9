// Which table files are worth rewriting. No I/O.
#pragma once

#include <cstdint>
#include <vector>

#include "absl/types/span.h"
#include "storagenode/table_map.h"

namespace octo::node {

// Bounds the memory of one rewrite.
inline constexpr uint64_t kMaxChunksPerRewrite = 32768;

struct ReclaimLimits {
  uint64_t packed_table_bytes = 0;
  uint64_t write_buffer_bytes = 0;
  // The most that a rewrite may add before it frees anything.
  uint64_t room_bytes = 0;
  // Fresh tables are packed once they hold this much.
  uint64_t fresh_bytes = 0;
  // The node is idle or full, so even a little garbage is worth the work.
  bool thorough = false;
};

// The tables whose chunks should move into one new packed table, if any. Those
// that are unsurveyed, empty or hold a damaged chunk are never chosen.
std::vector<Table> ChooseRewrite(absl::Span<const Table> tables,
                                 const ReclaimLimits& limits);

}  // namespace octo::node
