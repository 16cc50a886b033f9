// Writes new chunks in groups, so that writers who arrive together share a
// sync.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/synchronization/mutex.h"
#include "absl/types/span.h"
#include "storagenode/store/chunk_format.h"
#include "storagenode/store/chunk_index.h"
#include "storagenode/store/disk_space.h"
#include "storagenode/store/table/table_writer.h"

namespace octo::node {

// Each writer adds its chunks to the next group in memory, while the group
// before is on its way to the disk. Then whichever of them comes first commits
// the group for all. Thread-safe.
class GroupCommitter {
 public:
  GroupCommitter(RocksInstance& database, ChunkIndex& index, TableMap& tables,
                 DiskSpace& space)
      : database_(database), index_(index), tables_(tables), space_(space) {}

  // See ChunkStore::PutAll. The chunks have been through ValidateChunk.
  void Write(absl::Span<IncomingChunk> chunks);

  // Finishes the open table, or only if it begins at `first_slot`. If writes
  // are under way, it is finished with the next group instead.
  absl::Status FinishTable(std::optional<uint64_t> first_slot = std::nullopt);
  // Gives back the buffers' memory, unless writes are under way.
  void Rest();

 private:
  struct Group {
    v1::ChunkGroup records;
    std::vector<IncomingChunk*> chunks;
    uint64_t bytes = 0;
  };

  // All but Commit and Finish need `mutex_`.
  bool MustWait(const IncomingChunk& chunk) const;
  // False if the chunk is stored already.
  absl::StatusOr<bool> Admit(const IncomingChunk& chunk);
  absl::Status Add(IncomingChunk& chunk);
  // Commits the next group if it is the caller's own and the disk is free, or
  // else waits for a change. Releases the mutex meanwhile.
  void Advance(uint64_t own_group);
  absl::Status Commit(const Group& group, TableWriter& table,
                      uint64_t end_slot);
  absl::Status Finish(TableWriter& table);
  bool IsQuiet() const { return uncommitted_ids_.empty(); }

  RocksInstance& database_;
  ChunkIndex& index_;
  TableMap& tables_;
  DiskSpace& space_;

  absl::Mutex mutex_;
  absl::CondVar changed_;
  // Chunks enter groups in the order in which they came.
  uint64_t turn_ = 0;
  uint64_t next_turn_ = 0;
  // Null until a chunk comes.
  std::unique_ptr<TableWriter> table_;
  Group next_;
  // These differ by one while a group is being committed.
  uint64_t sealed_groups_ = 0;
  uint64_t committed_groups_ = 0;
  // Of both groups.
  absl::flat_hash_set<uint64_t> uncommitted_ids_;
  uint64_t uncommitted_bytes_ = 0;
};

}  // namespace octo::node
