// Immutable chunks on one disk. The rest of the node uses only this class of
// the store. It outlasts failures of the disk, by replacing its OpenStore.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/cord.h"
#include "absl/synchronization/mutex.h"
#include "absl/types/span.h"
#include "common/base/periodic.h"
#include "proto/membership.pb.h"
#include "proto/node.pb.h"
#include "storagenode/store/chunk_format.h"
#include "storagenode/store/disk_space.h"
#include "storagenode/store/store_options.h"

namespace octo::node {

class OpenStore;

struct StoreState {
  uint64_t capacity_bytes = 0;
  uint64_t free_bytes = 0;
  uint64_t chunk_bytes = 0;
  uint64_t chunk_count = 0;
  uint64_t damaged_count = 0;
  // Why the database cannot be written. A full disk is not a fault.
  std::string fault;
  // New each time the database is opened, when it may have lost chunks.
  uint64_t incarnation = 0;
};

struct RowsRead {
  // These lie in the memory that the read was given last.
  std::vector<absl::string_view> rows;
  std::vector<uint64_t> checksums;
  uint64_t disk_read_bytes = 0;
};

// Thread-safe. NotFound means that a chunk is absent. DataLoss means that it is
// damaged, and it is then reported until it is removed or found sound.
//
// A thread of its own reclaims space, and opens the database again after a
// failure that may have passed, such as a full disk.
class ChunkStore {
 public:
  // A store whose database cannot be opened has a fault and fails every call.
  explicit ChunkStore(StoreOptions options);
  ~ChunkStore();

  // Sets the status of each chunk that has not failed already. OK means that it
  // survives power loss. Repeating a put is OK; other bytes under the id are
  // AlreadyExists. ResourceExhausted if the store is full, and Aborted if it
  // must reclaim space first. See ValidateChunk
  // for what is refused as malformed.
  void PutAll(absl::Span<IncomingChunk> chunks);
  absl::Status Put(const v1::ChunkHeader& header,
                   absl::Span<const uint64_t> checksums,
                   const absl::Cord& bytes);

  // Reads `rows` (ascending), and no other, into the memory that `allocate`
  // gives, which is a little more than their size.
  absl::StatusOr<RowsRead> Read(uint64_t chunk_id,
                                absl::Span<const uint32_t> rows,
                                const RowAllocator& allocate,
                                RowCheck check = RowCheck::kByNode);

  absl::StatusOr<v1::ChunkHeader> Header(uint64_t chunk_id);

  // What the index says of the chunk, without reading it.
  absl::Status Check(uint64_t chunk_id);
  // Reads the header and every row. Returns the chunk's size.
  absl::StatusOr<uint64_t> Verify(uint64_t chunk_id);

  // Up to `limit` chunks with ids above `after`, and at most about 2 MiB.
  absl::StatusOr<v1::ListChunksResponse> List(uint64_t after, size_t limit,
                                              bool with_headers);
  // Up to `limit` damaged chunks with ids above `after`.
  std::vector<v1::DamagedChunk> Damaged(uint64_t after, size_t limit);

  // Durable, and OK for absent chunks. The space returns a little later.
  absl::Status Remove(absl::Span<const uint64_t> chunk_ids);

  // Keeps a serialized code, durably and for ever, under its CodeId.
  absl::Status PutCode(absl::string_view code);
  absl::StatusOr<std::string> GetCode(uint64_t code_id);
  bool HasCode(uint64_t code_id);

  StoreState State();

 private:
  // Runs `work` on the open database, which stays open meanwhile.
  template <typename Work>
  auto WithOpenStore(Work work) -> decltype(work(std::declval<OpenStore&>()));

  void Open();
  absl::Duration DoUpkeep(const Periodic& thread);
  absl::Duration Recover(const absl::Status& failure);

  const StoreOptions options_;
  DiskSpace space_;

  // Only the upkeep thread changes these three.
  absl::Mutex open_mutex_;
  std::unique_ptr<OpenStore> open_;
  absl::Status open_failure_;
  uint64_t incarnation_ = 0;

  absl::Time next_recovery_ = absl::InfinitePast();
  int recoveries_ = 0;
  std::optional<Periodic> upkeep_;
};

}  // namespace octo::node
