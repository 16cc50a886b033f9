#include "storagenode/store/group_committer.h"

#include <string>
#include <utility>

#include "common/base/bytes.h"
#include "common/base/record.h"
#include "common/process/crash_point.h"
#include "common/process/metrics.h"
#include "common/security/crypto.h"
#include "common/status.h"
#include "storagenode/store/table/table_log.h"

namespace octo::node {
namespace {

// Keeps a group's list small, even if its chunks are tiny and their headers
// not.
constexpr size_t kMaxGroupChunks = 256;
// Large buffers begin on a page, and RocksDB copies a value to a few bytes into
// one. AMD's Zen 3 is seven times slower at that if the value begins on a page
// too.
constexpr size_t kSkewBytes = kPageBytes / 2;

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

uint64_t IdOf(const IncomingChunk& chunk) { return ChunkOf(chunk.header).id(); }

}  // namespace

void GroupCommitter::Write(absl::Span<IncomingChunk> chunks) {
  absl::MutexLock lock(&mutex_);
  uint64_t last_group = 0;
  for (IncomingChunk& chunk : chunks) {
    if (!chunk.status.ok()) continue;
    const uint64_t turn = next_turn_++;
    while (turn != turn_ || MustWait(chunk)) Advance(last_group);
    if (++turn_ != next_turn_) changed_.SignalAll();
    const absl::StatusOr<bool> admitted = Admit(chunk);
    chunk.status = admitted.status();
    if (!admitted.value_or(false)) continue;
    chunk.status = Add(chunk);
    if (chunk.status.ok()) last_group = sealed_groups_ + 1;
  }
  while (committed_groups_ < last_group) Advance(last_group);
}

bool GroupCommitter::MustWait(const IncomingChunk& chunk) const {
  // A retry must see the outcome of the first attempt.
  if (uncommitted_ids_.contains(IdOf(chunk))) return true;
  return !next_.chunks.empty() &&
         (table_->full() || next_.chunks.size() >= kMaxGroupChunks ||
          next_.bytes + chunk.bytes.size() > space_.group_bytes());
}

absl::StatusOr<bool> GroupCommitter::Admit(const IncomingChunk& chunk) {
  const auto stored = index_.Find(IdOf(chunk));
  if (stored.ok()) {
    if (stored->checksum() != ChunkOf(chunk.header).checksum())
      return absl::AlreadyExistsError("other bytes are stored under this id");
    if (!index_.IsDamaged(IdOf(chunk))) return false;
  } else if (!absl::IsNotFound(stored.status())) {
    return stored.status();
  }
  OCTO_RETURN_IF_ERROR(database_.failure());
  OCTO_RETURN_IF_ERROR(space_.Admit(uncommitted_bytes_ + chunk.bytes.size(),
                                    index_.chunk_bytes()));
  return true;
}

absl::Status GroupCommitter::Add(IncomingChunk& chunk) {
  if (table_ == nullptr) {
    OCTO_ASSIGN_OR_RETURN(
        table_, TableWriter::Create(database_, tables_, RandomId(), space_));
  }
  v1::ChunkRecord record = RecordOf(chunk.header);
  OCTO_RETURN_IF_ERROR(table_->Add(record, [&](const RowVisitor& add_row) {
    RowCursor rows(chunk.bytes, record.sub_chunk_bytes());
    std::string value;
    value.reserve(kSkewBytes + kRowChecksumBytes + record.sub_chunk_bytes());
    for (uint32_t row = 0; row < record.alpha(); ++row) {
      value.resize(kSkewBytes);
      AppendBigEndian64(chunk.checksums[row], &value);
      rows.VisitNext([&](absl::string_view piece) {
        value.append(piece.data(), piece.size());
      });
      add_row(row, absl::string_view(value).substr(kSkewBytes));
    }
    return absl::OkStatus();
  }));
  v1::ChunkGroup::Entry& entry = *next_.records.add_entries();
  entry.set_chunk_id(IdOf(chunk));
  *entry.mutable_record() = std::move(record);
  entry.set_header(EncodeRecord(chunk.header));
  next_.chunks.push_back(&chunk);
  next_.bytes += chunk.bytes.size();
  uncommitted_ids_.insert(IdOf(chunk));
  uncommitted_bytes_ += chunk.bytes.size();
  return absl::OkStatus();
}

void GroupCommitter::Advance(uint64_t own_group) {
  if (own_group <= sealed_groups_ || committed_groups_ < sealed_groups_) {
    changed_.Wait(&mutex_);
    return;
  }
  const Group group = std::exchange(next_, {});
  ++sealed_groups_;
  TableWriter& table = *table_;
  const absl::StatusOr<uint64_t> end_slot =
      table.Seal(EncodeGroup(table.table().log_mark, group.records));
  std::unique_ptr<TableWriter> full;
  if (table.full()) full = std::move(table_);
  if (turn_ != next_turn_) changed_.SignalAll();

  mutex_.Unlock();
  const absl::Status status =
      end_slot.ok() ? Commit(group, table, *end_slot) : end_slot.status();
  mutex_.Lock();
  for (IncomingChunk* chunk : group.chunks) {
    chunk->status = status;
    uncommitted_ids_.erase(IdOf(*chunk));
  }
  uncommitted_bytes_ -= group.bytes;
  ++committed_groups_;
  changed_.SignalAll();
  if (full == nullptr) return;

  // The other writers go on in a new table. The chunks are durable even if
  // this fails, and the database then reports the failure.
  mutex_.Unlock();
  Finish(*full).IgnoreError();
  full.reset();
  mutex_.Lock();
}

absl::Status GroupCommitter::Commit(const Group& group, TableWriter& table,
                                    uint64_t end_slot) {
  OCTO_RETURN_IF_ERROR(table.Write());
  static auto& groups =
      CounterMetric("octo_node_write_groups_total",
                    "Groups of new chunks written, each with one sync.");
  groups.Increment();
  CrashPoint("node.write.unindexed");
  // A chunk that the index passed over would be missed by the replay, too.
  OCTO_RETURN_IF_ERROR(database_.Fail(index_.Add(group.records, end_slot)));
  CrashPoint("node.write.durable");
  tables_.SetFileBytes(table.table(), end_slot - table.table().first_slot);
  return absl::OkStatus();
}

absl::Status GroupCommitter::Finish(TableWriter& table) {
  // A finished table is not replayed.
  OCTO_RETURN_IF_ERROR(index_.Sync());
  return table.Finish();
}

absl::Status GroupCommitter::FinishTable(std::optional<uint64_t> first_slot) {
  absl::ReleasableMutexLock lock(&mutex_);
  if (table_ == nullptr) return absl::OkStatus();
  if (first_slot.has_value() && *first_slot != table_->table().first_slot)
    return absl::OkStatus();
  table_->MakeFull();
  if (!IsQuiet()) return absl::OkStatus();
  const std::unique_ptr<TableWriter> table = std::move(table_);
  lock.Release();
  return Finish(*table);
}

void GroupCommitter::Rest() {
  absl::MutexLock lock(&mutex_);
  if (table_ != nullptr && IsQuiet()) table_->Rest();
}

}  // namespace octo::node
