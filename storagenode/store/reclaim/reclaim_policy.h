// Which table file is worth rewriting. No I/O.
#pragma once

#include <cstdint>
#include <optional>

#include "absl/types/span.h"
#include "storagenode/store/table/table_map.h"

namespace octo::node {

struct ReclaimLimits {
  // The size of a full table.
  uint64_t table_bytes = 0;
  // The most that a rewrite may add before it frees anything.
  uint64_t room_bytes = 0;
  // What writers may still add.
  uint64_t free_bytes = 0;
  // Nothing is being written, or the node is full, so even a little garbage is
  // worth the work.
  bool thorough = false;
};

// The table must have been surveyed.
uint64_t GarbageBytes(const Table& table);

// An abandoned table, or else the one with the largest share of garbage, if any
// has enough. Never one that is unsurveyed or holds a damaged chunk.
std::optional<Table> ChooseRewrite(absl::Span<const Table> tables,
                                   const ReclaimLimits& limits);

// Whether so much garbage awaits rewriting that writers should be held back.
bool IsBehind(absl::Span<const Table> tables, ReclaimLimits limits);

}  // namespace octo::node
