// Commits chunks in groups, so that writers who arrive together share syncs.
#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <vector>

#include "absl/strings/cord.h"
#include "absl/synchronization/mutex.h"
#include "absl/types/span.h"
#include "storagenode/chunk_index.h"
#include "storagenode/disk_space.h"
#include "storagenode/table_map.h"

namespace octo::node {

// A small group goes through the log along with its records, for one sync. A
// large one becomes a table file first, and only its records are logged.
// Thread-safe.
class ChunkWriter {
 public:
  ChunkWriter(Database& database, ChunkIndex& index, const TableMap& tables,
              DiskSpace& space, uint64_t bypass_log_bytes);

  // See ChunkStore::Put. The chunk has passed ValidateChunk.
  absl::Status Write(const v1::ChunkHeader& header,
                     absl::Span<const uint64_t> checksums,
                     const absl::Cord& bytes);

  // See Reclaimer::Conditions.
  uint64_t first_pending_fresh_slot() const { return next_fresh_slot_; }

 private:
  struct Request;

  std::vector<Request*> NextGroup();
  // Returns the requests that need writing, and answers the others.
  std::vector<Request*> Admit(absl::Span<Request* const> group);
  absl::Status Commit(absl::Span<Request* const> requests);

  Database& database_;
  ChunkIndex& index_;
  DiskSpace& space_;
  const uint64_t bypass_log_bytes_;

  absl::Mutex mutex_;
  // The request in front commits for those behind it.
  std::deque<Request*> queue_;
  uint64_t next_logged_slot_;
  std::atomic<uint64_t> next_fresh_slot_;
};

}  // namespace octo::node
