// Gives back the space of deleted chunks.
//
// It copies the chunks still in use to an open table of its own, points the
// index at the copies, and drops tables in which no slot is in use. Keeping
// them apart from new chunks, which are the likeliest to be deleted, spares
// them being copied again. Unlike RocksDB's compaction this needs room for only
// one table, and is not stopped by a damaged block.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "storagenode/store/chunk_index.h"
#include "storagenode/store/disk_space.h"
#include "storagenode/store/group_committer.h"
#include "storagenode/store/reclaim/write_allowance.h"
#include "storagenode/store/table/table_map.h"
#include "storagenode/store/table/table_writer.h"

namespace octo::node {

// For one thread.
class Reclaimer {
 public:
  Reclaimer(RocksInstance& database, ChunkIndex& index, TableMap& tables,
            const DiskSpace& space, GroupCommitter& committer,
            WriteAllowance& allowance)
      : database_(database),
        index_(index),
        tables_(tables),
        space_(space),
        committer_(committer),
        allowance_(allowance) {}

  // Does a bounded piece of work. True if there may be more. For `thorough`
  // see ReclaimLimits.
  absl::StatusOr<bool> Step(bool thorough,
                            const std::function<bool()>& stopping);

  // Finishes the table that takes the copies, if there is one.
  absl::Status FinishTable();

 private:
  // False if time ran out first.
  bool SurveyTables();
  absl::StatusOr<TableUsage> Measure(const Table& table) const;
  absl::Status DropUnused(const std::vector<Table>& tables);
  void PurgeDroppedFiles();
  absl::Status Rewrite(const Table& table,
                       const std::function<bool()>& stopping);
  // Adds to `moves`, unless the chunk has gone or is damaged.
  absl::Status Copy(uint64_t chunk_id, std::vector<ChunkIndex::Move>& moves);
  // Makes the copies durable, and then points the index at them.
  absl::Status CommitMoves(const std::vector<ChunkIndex::Move>& moves);

  RocksInstance& database_;
  ChunkIndex& index_;
  TableMap& tables_;
  const DiskSpace& space_;
  GroupCommitter& committer_;
  WriteAllowance& allowance_;
  // Null until there is something to copy.
  std::unique_ptr<TableWriter> copies_;
  absl::Time purge_at_ = absl::InfiniteFuture();
};

}  // namespace octo::node
