// The table files of rows, and how much of each is still in use.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "storagenode/store/database/rocks_instance.h"

namespace octo::node {

// Each new table takes this many slots. A chunk's slot is the table's first
// plus the size that the file had when the chunk came.
inline constexpr uint64_t kSlotsPerTable = uint64_t{1} << 32;

struct TableUsage {
  uint64_t chunks = 0;
  // What those chunks take in the file, at most.
  uint64_t bytes = 0;
  // One of them is damaged, so a rewrite would not free the table.
  bool has_damage = false;

  // `sign` is 1 for a chunk that comes, and -1 for one that goes.
  void Count(int sign, uint32_t alpha, uint32_t row_bytes);
};

struct Table {
  enum class State {
    // Being written.
    kOpen,
    // Was open when the node crashed or its disk failed. It is never finished,
    // but read until its chunks have been copied out.
    kAbandoned,
    // In RocksDB, but for a moment on level 0, from where it cannot be dropped.
    kSettling,
    kFinished,
  };

  bool in_rocksdb() const { return state >= State::kSettling; }

  v1::Shelf shelf = v1::SHELF_PACKED;
  uint64_t first_slot = 0;
  uint64_t last_slot = 0;
  State state = State::kOpen;
  uint64_t file_bytes = 0;
  // Names the file once it is in RocksDB.
  uint64_t file_number = 0;
  // Random bytes that begin each list of chunks in the file; see table_log.h.
  // 0 if it has no such lists.
  uint64_t log_mark = 0;
  // Unset until surveyed.
  std::optional<TableUsage> usage;
};

// Thread-safe.
class TableMap {
 public:
  // Fails the database if its folder cannot be listed.
  explicit TableMap(RocksInstance& database);

  // Catches up with RocksDB's files. Cheap if they have not changed.
  void Refresh();

  // By shelf and slot.
  std::vector<Table> List() const;
  std::optional<Table> Find(v1::Shelf shelf, uint64_t slot) const;
  std::string PathOf(const Table& table) const;
  // Whether the file has been deleted or cut short. RocksDB's reads cannot
  // tell, because it may have the file open.
  bool IsLost(const Table& table) const;

  // Keeps new tables above `slot`.
  void ReserveSlotsUpTo(uint64_t slot);
  // Lists a new, open table. The caller makes its file.
  Table Begin(uint64_t log_mark);
  void SetFileBytes(const Table& table, uint64_t bytes);
  // Deletes tables that are finished or abandoned.
  absl::Status Drop(const std::vector<Table>& tables);

  // Sets the usage of `table` to what `measure` returns, unless it changes in
  // the meantime. From then on CountChunk keeps it up.
  void Survey(const Table& table,
              const std::function<std::optional<TableUsage>()>& measure);
  // See ChunkIndex::Listener.
  void CountChunk(int sign, const v1::ChunkRecord& chunk);
  // Lasts until one of the table's chunks goes or is found sound.
  void SetDamaged(const Table& table, bool damaged);

 private:
  struct Entry {
    Table table;
    uint64_t changes = 0;
  };

  absl::Status FindAbandoned();
  void RefreshShelf(v1::Shelf shelf);
  // Null if no table has the slot. Needs `mutex_`.
  Entry* At(v1::Shelf shelf, uint64_t slot) const;

  RocksInstance& database_;
  // Held throughout a refresh, so that an older one cannot undo a newer.
  absl::Mutex refresh_mutex_;
  std::array<uint64_t, kShelves.size()> refreshed_versions_ = {};
  mutable absl::Mutex mutex_;
  // By first slot.
  mutable std::array<std::map<uint64_t, Entry>, kShelves.size()> shelves_;
  uint64_t last_reserved_slot_ = 0;
};

}  // namespace octo::node
