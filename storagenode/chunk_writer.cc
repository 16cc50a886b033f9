#include "storagenode/chunk_writer.h"

#include <algorithm>
#include <optional>
#include <string>

#include "absl/container/flat_hash_set.h"
#include "common/bytes.h"
#include "common/crash_point.h"
#include "common/status.h"
#include "rocksdb/write_batch.h"
#include "storagenode/chunk_format.h"
#include "storagenode/reclaimer.h"
#include "storagenode/rows.h"

namespace octo::node {
namespace {

constexpr uint64_t kMaxGroupBytes = 16 << 20;

v1::ChunkRecord RecordOf(const v1::ChunkHeader& header) {
  v1::ChunkRecord record;
  *record.mutable_stripe_key() = header.stripe().key();
  record.set_stripe_id(header.stripe().id());
  record.set_index(header.index());
  record.set_alpha(header.alpha());
  record.set_sub_chunk_bytes(header.sub_chunk_bytes());
  record.set_checksum(ChunkOf(header).checksum());
  return record;
}

}  // namespace

struct ChunkWriter::Request {
  const v1::ChunkHeader& header;
  absl::Span<const uint64_t> checksums;
  const absl::Cord& bytes;
  absl::Status status;
  bool done = false;
  absl::CondVar wake;

  uint64_t chunk_id() const { return ChunkOf(header).id(); }
};

ChunkWriter::ChunkWriter(Database& database, ChunkIndex& index,
                         const TableMap& tables, DiskSpace& space,
                         uint64_t bypass_log_bytes)
    : database_(database),
      index_(index),
      space_(space),
      bypass_log_bytes_(bypass_log_bytes),
      next_logged_slot_(
          std::max(FirstUnusedSlot(v1::SHELF_LOGGED, tables, index),
                   BufferedSlots(database).last + 1)),
      next_fresh_slot_(FirstUnusedSlot(v1::SHELF_FRESH, tables, index)) {}

absl::Status ChunkWriter::Write(const v1::ChunkHeader& header,
                                absl::Span<const uint64_t> checksums,
                                const absl::Cord& bytes) {
  Request self{header, checksums, bytes};
  std::vector<Request*> group;
  {
    absl::MutexLock lock(&mutex_);
    queue_.push_back(&self);
    while (!self.done && queue_.front() != &self) self.wake.Wait(&mutex_);
    if (self.done) return self.status;
    group = NextGroup();
  }
  if (const std::vector<Request*> admitted = Admit(group); !admitted.empty()) {
    const absl::Status status = Commit(admitted);
    for (Request* request : admitted) request->status = status;
  }
  absl::MutexLock lock(&mutex_);
  for (Request* request : group) {
    queue_.pop_front();
    request->done = true;
    request->wake.Signal();
  }
  if (!queue_.empty()) queue_.front()->wake.Signal();
  return self.status;
}

std::vector<ChunkWriter::Request*> ChunkWriter::NextGroup() {
  std::vector<Request*> group;
  absl::flat_hash_set<uint64_t> chunk_ids;
  uint64_t bytes = 0;
  // The table must stay small enough to rewrite on a full disk.
  const uint64_t limit = std::min(kMaxGroupBytes, space_.packed_table_bytes());
  for (Request* request : queue_) {
    // A retry waits for the outcome of the attempt before it.
    if (bytes >= limit || !chunk_ids.insert(request->chunk_id()).second) break;
    bytes += request->bytes.size();
    group.push_back(request);
  }
  return group;
}

std::vector<ChunkWriter::Request*> ChunkWriter::Admit(
    absl::Span<Request* const> group) {
  std::vector<Request*> admitted;
  uint64_t bytes = 0;
  for (Request* request : group) {
    const auto stored = index_.Find(request->chunk_id());
    if (stored.ok()) {
      if (stored->checksum() != ChunkOf(request->header).checksum()) {
        request->status =
            absl::AlreadyExistsError("other bytes are stored under this id");
        continue;
      }
      if (!index_.IsDamaged(request->chunk_id())) continue;
    } else if (!absl::IsNotFound(stored.status())) {
      request->status = stored.status();
      continue;
    }
    request->status = database_.failure();
    if (!request->status.ok()) continue;
    request->status =
        space_.Admit(bytes + request->bytes.size(), index_.chunk_bytes());
    if (!request->status.ok()) continue;
    bytes += request->bytes.size();
    admitted.push_back(request);
  }
  return admitted;
}

absl::Status ChunkWriter::Commit(absl::Span<Request* const> requests) {
  uint64_t bytes = 0;
  for (const Request* request : requests) bytes += request->bytes.size();
  std::optional<TableWriter> table;
  if (bytes >= bypass_log_bytes_) table.emplace(database_, v1::SHELF_FRESH);
  const v1::Shelf shelf = table ? v1::SHELF_FRESH : v1::SHELF_LOGGED;
  uint64_t slot = table ? next_fresh_slot_.load() : next_logged_slot_;

  rocksdb::WriteBatch batch(4096 + (table ? 0 : bytes + bytes / 64));
  std::vector<ChunkIndex::Addition> additions;
  std::string value;
  for (const Request* request : requests) {
    RowCursor rows(request->bytes, request->header.sub_chunk_bytes());
    for (uint32_t row = 0; row < request->header.alpha(); ++row) {
      value.clear();
      AppendBigEndian64(request->checksums[row], &value);
      rows.AppendNext(&value);
      if (table) {
        table->Add(slot, row, value);
      } else {
        batch.Put(database_.rows(shelf), RowKey(slot, row), value);
      }
    }
    additions.push_back(
        {request->chunk_id(), RecordOf(request->header), &request->header});
    additions.back().record.set_shelf(shelf);
    additions.back().record.set_slot(slot++);
  }

  absl::Status status = table ? table->Commit() : absl::OkStatus();
  CrashPoint("node.write.unindexed");
  if (status.ok()) status = index_.Add(additions, batch);
  CrashPoint("node.write.durable");
  if (table) {
    next_fresh_slot_ = slot;
  } else {
    next_logged_slot_ = slot;
  }
  return status;
}

}  // namespace octo::node
