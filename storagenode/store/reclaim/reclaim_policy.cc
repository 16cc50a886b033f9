#include "storagenode/store/reclaim/reclaim_policy.h"

#include <algorithm>

namespace octo::node {
namespace {

// Freeing a byte at a share g costs (1-g)/g bytes of writing.
constexpr double kBusyGarbageShare = 0.4;
constexpr double kThoroughGarbageShare = 0.1;
// Less is not worth the syncs of a rewrite. It is also more than the padding
// of a table that was just rewritten, which would else be rewritten for ever.
constexpr uint64_t kLeastGarbageBytes = 64 << 10;
// The garbage that may wait, in full tables: a sixteenth of most disks.
constexpr uint64_t kBacklogTables = 64;

double GarbageShare(const Table& table) {
  return static_cast<double>(GarbageBytes(table)) /
         static_cast<double>(std::max<uint64_t>(table.file_bytes, 1));
}

bool IsWorthRewriting(const Table& table, const ReclaimLimits& limits) {
  if (!table.usage.has_value() || table.usage->has_damage ||
      table.state == Table::State::kSettling) {
    return false;
  }
  if (table.usage->chunks > 0 && table.usage->bytes > limits.room_bytes)
    return false;
  if (table.state == Table::State::kAbandoned) return true;
  // Under writes an open table is left to fill for a while. Its garbage may be
  // only the padding of small groups.
  const uint64_t least = table.state == Table::State::kOpen && !limits.thorough
                             ? limits.table_bytes / 16
                             : 0;
  return GarbageBytes(table) >= std::max(least, kLeastGarbageBytes) &&
         GarbageShare(table) >=
             (limits.thorough ? kThoroughGarbageShare : kBusyGarbageShare);
}

}  // namespace

uint64_t GarbageBytes(const Table& table) {
  return table.file_bytes - std::min(table.file_bytes, table.usage->bytes);
}

std::optional<Table> ChooseRewrite(absl::Span<const Table> tables,
                                   const ReclaimLimits& limits) {
  const auto urgency = [](const Table& table) {
    return table.state == Table::State::kAbandoned ? 1 : GarbageShare(table);
  };
  std::optional<Table> chosen;
  for (const Table& table : tables) {
    if (IsWorthRewriting(table, limits) &&
        (!chosen.has_value() || urgency(table) > urgency(*chosen))) {
      chosen = table;
    }
  }
  return chosen;
}

bool IsBehind(absl::Span<const Table> tables, ReclaimLimits limits) {
  limits.thorough = false;
  uint64_t garbage = 0;
  for (const Table& table : tables) {
    if (IsWorthRewriting(table, limits)) garbage += GarbageBytes(table);
  }
  return garbage >
         std::min(kBacklogTables * limits.table_bytes, limits.free_bytes);
}

}  // namespace octo::node
