// The records that say which chunks a node holds, and where their rows are.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "absl/container/btree_set.h"
#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "absl/types/span.h"
#include "storagenode/store/database/rocks_instance.h"

namespace octo::node {

// Thread-safe. Changes are durable on return. A record that cannot be read is
// DataLoss, and fails the database: RocksDB could never compact it away. One of
// another version is FailedPrecondition, and fails it too. An I/O error may
// pass, and is Unavailable until the same read has failed for `error_patience`.
class ChunkIndex {
 public:
  struct Move {
    uint64_t chunk_id = 0;
    v1::ChunkRecord from;
    v1::ChunkRecord to;
  };
  // Called after each change: with 1 for a record that came, -1 for one that
  // went, and 0 for one that is no longer marked as damaged.
  using Listener = std::function<void(int sign, const v1::ChunkRecord&)>;
  // Visitors return false to stop.
  using ChunkVisitor =
      std::function<bool(uint64_t chunk_id, const v1::ChunkRecord&)>;
  using SlotVisitor = std::function<bool(uint64_t slot, const v1::SlotRecord&)>;

  ChunkIndex(RocksInstance& database, Listener listener,
             absl::Duration error_patience);

  // NotFound if absent.
  absl::StatusOr<v1::ChunkRecord> Find(uint64_t chunk_id) const;
  // For a chunk that Find has returned. NotFound if it has been removed since.
  absl::StatusOr<v1::ChunkHeader> Header(uint64_t chunk_id) const;

  absl::Status ScanChunks(uint64_t first_id, const ChunkVisitor& visit) const;
  // Slots in use from `first` to `last` inclusive.
  absl::Status ScanSlots(v1::Shelf shelf, uint64_t first, uint64_t last,
                         const SlotVisitor& visit) const;

  // Adds a group whose rows are durable, and whose list in the table's log ends
  // before `end_slot`. Groups must come in the log's order. A chunk replaces
  // any of its id. Unlike other changes, this is durable only after Sync.
  absl::Status Add(const v1::ChunkGroup& group, uint64_t end_slot);
  absl::Status Sync();
  // The log below this slot need not be replayed.
  uint64_t synced_slot() const { return synced_slot_; }
  // New groups must end above this one.
  uint64_t counted_slot() const { return counted_slot_; }

  absl::Status Remove(absl::Span<const uint64_t> chunk_ids);
  // Skips chunks that are no longer where they were copied from.
  absl::Status Relocate(absl::Span<const Move> moves);

  // Returns once the listener has heard of every change that could be read.
  void AwaitListener() { const absl::MutexLock lock(&change_mutex_); }

  uint64_t chunk_count() const { return chunk_count_; }
  uint64_t chunk_bytes() const { return chunk_bytes_; }

  // Marks outlive a restart unless the database has failed. An absent chunk is
  // not marked.
  void MarkDamaged(absl::Span<const uint64_t> chunk_ids);
  void MarkSound(uint64_t chunk_id);
  bool IsDamaged(uint64_t chunk_id) const;
  size_t damaged_count() const;
  // Up to `limit` marked chunks from `first_id` on.
  std::vector<uint64_t> Damaged(uint64_t first_id, size_t limit) const;

  absl::Status PutCode(uint64_t code_id, absl::string_view code);
  absl::StatusOr<std::string> GetCode(uint64_t code_id) const;
  bool HasCode(uint64_t code_id) const;

 private:
  struct Change;

  absl::Status Load();
  absl::Status Recount();
  absl::Status Get(rocksdb::ColumnFamilyHandle* family, const std::string& key,
                   google::protobuf::Message* record) const;
  // Keys from `first` to `last` inclusive.
  absl::Status Scan(
      const std::string& first, const std::string& last,
      google::protobuf::Message* record,
      const std::function<bool(uint64_t key_number)>& visit) const;
  // What the outcome of a read at `key` means, for the caller and the database.
  absl::Status JudgeRead(const std::string& key,
                         const rocksdb::Status& status) const;
  absl::Status Erase(uint64_t chunk_id, Change& change) const;
  absl::Status Apply(Change& change, bool sync = true);
  absl::Status SyncLocked();

  RocksInstance& database_;
  const Listener listener_;
  const absl::Duration error_patience_;
  mutable absl::Mutex failing_mutex_;
  // Since when reads at each key have had I/O errors.
  mutable absl::flat_hash_map<std::string, absl::Time> failing_since_;
  // Held from reading the records that a change depends on until it is written.
  absl::Mutex change_mutex_;
  std::atomic<uint64_t> chunk_count_ = 0;
  std::atomic<uint64_t> chunk_bytes_ = 0;
  // See v1::ChunkTotals for these two.
  std::atomic<uint64_t> synced_slot_ = 0;
  std::atomic<uint64_t> counted_slot_ = 0;
  // The end of the latest group, and the chunks added since the latest sync.
  uint64_t added_slot_ = 0;
  uint64_t unsynced_chunks_ = 0;
  mutable absl::Mutex damaged_mutex_;
  absl::btree_set<uint64_t> damaged_;
};

}  // namespace octo::node
