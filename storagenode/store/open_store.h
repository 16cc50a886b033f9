// The parts of a ChunkStore that need an open database: the index, the writing
// of chunks and the reclaiming of space. They are all made anew when the
// database is opened again after a failure.
#pragma once

#include <atomic>
#include <functional>
#include <memory>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "storagenode/store/chunk_index.h"
#include "storagenode/store/database/rocks_instance.h"
#include "storagenode/store/group_committer.h"
#include "storagenode/store/reclaim/reclaimer.h"
#include "storagenode/store/reclaim/write_allowance.h"
#include "storagenode/store/table/rows.h"
#include "storagenode/store/table/table_map.h"

namespace octo::node {

class OpenStore {
 public:
  // Recovers from a crash. If it cannot, it fails the database.
  OpenStore(std::unique_ptr<RocksInstance> database,
            const StoreOptions& options, DiskSpace& space);

  RocksInstance& database() { return *database_; }
  ChunkIndex& index() { return index_; }
  const TableMap& tables() const { return tables_; }
  RowReader rows() const { return {*database_, tables_}; }

  // These two are thread-safe; see ChunkStore.
  void PutAll(absl::Span<IncomingChunk> chunks);
  absl::Status Remove(absl::Span<const uint64_t> chunk_ids);

  // Does a bounded piece of upkeep, from one thread. True if there may be more.
  absl::StatusOr<bool> Tidy(const std::function<bool()>& stopping);

  // For a clean stop. True if every table is then in RocksDB.
  bool FinishTables();

 private:
  absl::Status Recover();
  // Marks the chunks whose table file is lost, or unknown to the database.
  absl::Status FindLostChunks();
  absl::Status MarkSlotsDamaged(v1::Shelf shelf, uint64_t first, uint64_t end);
  absl::Status FlushAndCompact();

  const std::unique_ptr<RocksInstance> database_;
  const DiskSpace& space_;
  const absl::Duration idle_after_;
  TableMap tables_;
  ChunkIndex index_;
  GroupCommitter committer_;
  WriteAllowance allowance_;
  Reclaimer reclaimer_;

  // The highest that was ever used before the database was opened.
  uint64_t last_old_slot_ = 0;
  bool looked_for_lost_chunks_ = false;
  bool flushed_ = false;
  std::atomic<int64_t> last_put_nanos_;
  std::atomic<bool> changed_ = true;
  // Since the last compaction of the index.
  std::atomic<uint64_t> removed_chunks_ = 0;
  absl::Time last_flush_ = absl::InfinitePast();
  absl::Time last_work_ = absl::InfinitePast();
  absl::Time last_pass_ = absl::InfinitePast();
};

}  // namespace octo::node
