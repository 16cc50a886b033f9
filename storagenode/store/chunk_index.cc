#include "storagenode/store/chunk_index.h"

#include <algorithm>
#include <limits>
#include <memory>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/base/bytes.h"
#include "common/base/record.h"
#include "common/base/text.h"
#include "common/status.h"
#include "rocksdb/write_batch.h"
#include "storagenode/store/table/rows.h"

namespace octo::node {
namespace {

constexpr uint64_t kLast = std::numeric_limits<uint64_t>::max();
// Bounds the memory for marks of damaged chunks. A disk with more damaged
// chunks than this is not worth writing to.
constexpr size_t kMaxDamaged = 500'000;
constexpr size_t kMaxFailingKeys = 10'000;
// Twice these bound what a start after a crash has to read.
constexpr uint64_t kMaxUnsyncedBytes = 64 << 20;
constexpr uint64_t kMaxUnsyncedChunks = 8192;
constexpr char kTotalsKey[] = "t";

std::string Key(std::string prefix, uint64_t number) {
  AppendBigEndian64(number, &prefix);
  return prefix;
}
std::string ChunkKey(uint64_t chunk_id) { return Key("c", chunk_id); }
std::string DamageKey(uint64_t chunk_id) { return Key("d", chunk_id); }
std::string CodeKey(uint64_t code_id) { return Key("k", code_id); }
std::string HeaderKey(uint64_t chunk_id) { return Key("", chunk_id); }
std::string SlotKey(v1::Shelf shelf, uint64_t slot) {
  return Key({'s', static_cast<char>(shelf)}, slot);
}

void PutRecords(uint64_t chunk_id, const v1::ChunkRecord& record,
                rocksdb::WriteBatch& batch) {
  v1::SlotRecord slot;
  slot.set_chunk_id(chunk_id);
  slot.set_alpha(record.alpha());
  slot.set_sub_chunk_bytes(record.sub_chunk_bytes());
  batch.Put(ChunkKey(chunk_id), EncodeRecord(record));
  batch.Put(SlotKey(record.shelf(), record.slot()), EncodeRecord(slot));
}

absl::Status IndexDamage(const absl::Status& status, RocksInstance& database) {
  // A record of an unknown version may refer to any rows. Failing the database
  // keeps them from being reclaimed.
  if (absl::IsFailedPrecondition(status)) return database.Fail(status);
  if (!absl::IsDataLoss(status)) return status;
  return database.Fail(WithContext(status, "the chunk index is damaged"));
}

}  // namespace

// A batch, and what it does to the state in memory once it is written.
struct ChunkIndex::Change {
  rocksdb::WriteBatch& batch;
  uint64_t chunk_count = 0;
  uint64_t chunk_bytes = 0;
  // For the listener.
  std::vector<std::pair<int, v1::ChunkRecord>> records;
  std::vector<uint64_t> erased;
};

ChunkIndex::ChunkIndex(RocksInstance& database, Listener listener,
                       absl::Duration error_patience)
    : database_(database),
      listener_(std::move(listener)),
      // After a salvage the index is recounted, and that must not skip a record
      // because of a passing read error. So any error counts as damage.
      error_patience_(database.salvaged() ? absl::ZeroDuration()
                                          : error_patience) {
  database_.Fail(Load()).IgnoreError();
}

absl::Status ChunkIndex::Load() {
  v1::ChunkTotals totals;
  const absl::Status found = Get(database_.index(), kTotalsKey, &totals);
  if (!absl::IsNotFound(found)) OCTO_RETURN_IF_ERROR(found);
  chunk_count_ = totals.count();
  chunk_bytes_ = totals.bytes();
  synced_slot_ = added_slot_ = totals.synced_slot();
  counted_slot_ = database_.salvaged() ? added_slot_ : totals.counted_slot();
  OCTO_RETURN_IF_ERROR(
      Scan(DamageKey(0), DamageKey(kLast), nullptr, [&](uint64_t chunk_id) {
        damaged_.insert(chunk_id);
        return true;
      }));
  return database_.salvaged() ? Recount() : absl::OkStatus();
}

// Salvage may have skipped any batch. Restores the totals, and the slot records
// that keep rows from being reclaimed.
absl::Status ChunkIndex::Recount() {
  rocksdb::WriteBatch batch;
  Change change{batch};
  std::vector<uint64_t> headless;
  OCTO_RETURN_IF_ERROR(ScanChunks(0, [&](uint64_t chunk_id,
                                         const v1::ChunkRecord& record) {
    ++change.chunk_count;
    change.chunk_bytes += BytesOf(record);
    v1::SlotRecord slot;
    if (absl::IsNotFound(Get(database_.index(),
                             SlotKey(record.shelf(), record.slot()), &slot))) {
      PutRecords(chunk_id, record, batch);
    }
    if (absl::IsDataLoss(Header(chunk_id).status()))
      headless.push_back(chunk_id);
    return true;
  }));
  MarkDamaged(headless);
  for (v1::Shelf shelf : kShelves) {
    OCTO_RETURN_IF_ERROR(ScanSlots(
        shelf, 0, kLast, [&](uint64_t slot, const v1::SlotRecord& owner) {
          const auto record = Find(owner.chunk_id());
          if (record.ok() ? record->shelf() != shelf || record->slot() != slot
                          : absl::IsNotFound(record.status())) {
            batch.Delete(SlotKey(shelf, slot));
          }
          return true;
        }));
  }
  return Apply(change);
}

absl::Status ChunkIndex::JudgeRead(const std::string& key,
                                   const rocksdb::Status& status) const {
  absl::MutexLock lock(&failing_mutex_);
  if (status.ok() || status.IsNotFound()) {
    if (!failing_since_.empty()) failing_since_.erase(key);
    return absl::OkStatus();
  }
  if (status.IsIOError() && !status.IsPathNotFound()) {
    const absl::Time now = absl::Now();
    if (failing_since_.size() < kMaxFailingKeys)
      failing_since_.try_emplace(key, now);
    const auto since = failing_since_.find(key);
    if (since == failing_since_.end() ||
        now - since->second < error_patience_) {
      return absl::UnavailableError(
          absl::StrCat("cannot read the chunk index: ", status.ToString()));
    }
  }
  return IndexDamage(FromRocksRead(status), database_);
}

absl::Status ChunkIndex::Get(rocksdb::ColumnFamilyHandle* family,
                             const std::string& key,
                             google::protobuf::Message* record) const {
  rocksdb::PinnableSlice value;
  const rocksdb::Status status = database_.db().Get({}, family, key, &value);
  OCTO_RETURN_IF_ERROR(JudgeRead(key, status));
  if (status.IsNotFound()) return absl::NotFoundError("");
  return IndexDamage(DecodeRecord(View(value), record), database_);
}

absl::Status ChunkIndex::Scan(
    const std::string& first, const std::string& last,
    google::protobuf::Message* record,
    const std::function<bool(uint64_t)>& visit) const {
  const std::string end = last + '\0';
  const rocksdb::Slice upper_bound(end);
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &upper_bound;
  const std::unique_ptr<rocksdb::Iterator> at(
      database_.db().NewIterator(options, database_.index()));
  for (at->Seek(first); at->Valid(); at->Next()) {
    if (at->key().size() != first.size()) {
      return IndexDamage(absl::DataLossError("unreadable key"), database_);
    }
    if (record != nullptr) {
      OCTO_RETURN_IF_ERROR(
          IndexDamage(DecodeRecord(View(at->value()), record), database_));
    }
    if (!visit(ReadBigEndian64(View(at->key()).substr(first.size() - 8))))
      break;
  }
  return JudgeRead(first, at->status());
}

absl::StatusOr<v1::ChunkRecord> ChunkIndex::Find(uint64_t chunk_id) const {
  v1::ChunkRecord record;
  OCTO_RETURN_IF_ERROR(Get(database_.index(), ChunkKey(chunk_id), &record));
  if (!v1::Shelf_IsValid(record.shelf())) {
    return IndexDamage(absl::DataLossError("unknown shelf"), database_);
  }
  return record;
}

absl::StatusOr<v1::ChunkHeader> ChunkIndex::Header(uint64_t chunk_id) const {
  v1::ChunkHeader header;
  const absl::Status status =
      Get(database_.headers(), HeaderKey(chunk_id), &header);
  if (absl::IsNotFound(status) && Find(chunk_id).ok()) {
    return absl::DataLossError("its header is missing");
  }
  OCTO_RETURN_IF_ERROR(status);
  return header;
}

absl::Status ChunkIndex::ScanChunks(uint64_t first_id,
                                    const ChunkVisitor& visit) const {
  v1::ChunkRecord record;
  return Scan(ChunkKey(first_id), ChunkKey(kLast), &record,
              [&](uint64_t chunk_id) { return visit(chunk_id, record); });
}

absl::Status ChunkIndex::ScanSlots(v1::Shelf shelf, uint64_t first,
                                   uint64_t last,
                                   const SlotVisitor& visit) const {
  v1::SlotRecord record;
  return Scan(SlotKey(shelf, first), SlotKey(shelf, last), &record,
              [&](uint64_t slot) { return visit(slot, record); });
}

absl::Status ChunkIndex::Erase(uint64_t chunk_id, Change& change) const {
  const auto record = Find(chunk_id);
  if (absl::IsNotFound(record.status())) return absl::OkStatus();
  OCTO_RETURN_IF_ERROR(record.status());
  change.batch.Delete(ChunkKey(chunk_id));
  change.batch.Delete(SlotKey(record->shelf(), record->slot()));
  change.batch.Delete(database_.headers(), HeaderKey(chunk_id));
  if (IsDamaged(chunk_id)) change.batch.Delete(DamageKey(chunk_id));
  --change.chunk_count;
  change.chunk_bytes -= BytesOf(*record);
  change.records.emplace_back(-1, *record);
  change.erased.push_back(chunk_id);
  return absl::OkStatus();
}

absl::Status ChunkIndex::Apply(Change& change, bool sync) {
  v1::ChunkTotals totals;
  totals.set_count(change.chunk_count);
  totals.set_bytes(change.chunk_bytes);
  totals.set_counted_slot(counted_slot_);
  // Not what this sync achieves: a power cut during it may keep this write and
  // lose earlier ones.
  totals.set_synced_slot(synced_slot_);
  change.batch.Put(kTotalsKey, EncodeRecord(totals));
  OCTO_RETURN_IF_ERROR(database_.Write(change.batch, sync));
  if (sync) {
    synced_slot_ = added_slot_;
    unsynced_chunks_ = 0;
  }
  chunk_count_ = change.chunk_count;
  chunk_bytes_ = change.chunk_bytes;
  if (!change.erased.empty()) {
    absl::MutexLock lock(&damaged_mutex_);
    for (uint64_t chunk_id : change.erased) damaged_.erase(chunk_id);
  }
  for (const auto& [sign, record] : change.records) listener_(sign, record);
  return absl::OkStatus();
}

absl::Status ChunkIndex::Add(const v1::ChunkGroup& group, uint64_t end_slot) {
  absl::MutexLock lock(&change_mutex_);
  rocksdb::WriteBatch batch;
  Change change{batch, chunk_count_, chunk_bytes_};
  for (const v1::ChunkGroup::Entry& chunk : group.entries()) {
    OCTO_RETURN_IF_ERROR(Erase(chunk.chunk_id(), change));
    PutRecords(chunk.chunk_id(), chunk.record(), batch);
    batch.Put(database_.headers(), HeaderKey(chunk.chunk_id()), chunk.header());
    change.records.emplace_back(1, chunk.record());
    ++change.chunk_count;
    change.chunk_bytes += BytesOf(chunk.record());
  }
  if (end_slot <= counted_slot_) {
    change.chunk_count = chunk_count_;
    change.chunk_bytes = chunk_bytes_;
  }
  counted_slot_ = std::max<uint64_t>(counted_slot_, end_slot);
  added_slot_ = end_slot;
  unsynced_chunks_ += group.entries_size();
  // The table of a replaced chunk may be dropped at once.
  return Apply(change, !change.erased.empty() ||
                           end_slot - synced_slot_ >= kMaxUnsyncedBytes ||
                           unsynced_chunks_ >= kMaxUnsyncedChunks);
}

absl::Status ChunkIndex::Sync() {
  absl::MutexLock lock(&change_mutex_);
  return SyncLocked();
}

absl::Status ChunkIndex::SyncLocked() {
  if (synced_slot_ == added_slot_) return absl::OkStatus();
  rocksdb::WriteBatch batch;
  Change change{batch, chunk_count_, chunk_bytes_};
  return Apply(change);
}

absl::Status ChunkIndex::Remove(absl::Span<const uint64_t> chunk_ids) {
  absl::MutexLock lock(&change_mutex_);
  rocksdb::WriteBatch batch;
  Change change{batch, chunk_count_, chunk_bytes_};
  for (uint64_t chunk_id :
       absl::btree_set<uint64_t>(chunk_ids.begin(), chunk_ids.end())) {
    OCTO_RETURN_IF_ERROR(Erase(chunk_id, change));
  }
  // A failed database may have a log to replay that holds the chunks.
  if (change.erased.empty()) return database_.failure();
  // Otherwise a replay of the log could bring the chunks back.
  OCTO_RETURN_IF_ERROR(SyncLocked());
  return Apply(change);
}

absl::Status ChunkIndex::Relocate(absl::Span<const Move> moves) {
  absl::MutexLock lock(&change_mutex_);
  rocksdb::WriteBatch batch;
  Change change{batch, chunk_count_, chunk_bytes_};
  for (const Move& move : moves) {
    auto record = Find(move.chunk_id);
    if (absl::IsNotFound(record.status())) continue;
    OCTO_RETURN_IF_ERROR(record.status());
    if (record->shelf() != move.from.shelf()) continue;
    if (record->slot() != move.from.slot()) continue;
    batch.Delete(SlotKey(record->shelf(), record->slot()));
    PutRecords(move.chunk_id, move.to, batch);
    change.records.emplace_back(-1, move.from);
    change.records.emplace_back(1, move.to);
  }
  return Apply(change);
}

void ChunkIndex::MarkDamaged(absl::Span<const uint64_t> chunk_ids) {
  absl::MutexLock changing(&change_mutex_);
  rocksdb::WriteBatch batch;
  for (uint64_t chunk_id : chunk_ids) {
    if (absl::IsNotFound(Find(chunk_id).status())) continue;
    absl::MutexLock lock(&damaged_mutex_);
    if (damaged_.size() >= kMaxDamaged) {
      database_.Fail(absl::DataLossError("too many chunks are damaged"))
          .IgnoreError();
      return;
    }
    if (damaged_.insert(chunk_id).second) batch.Put(DamageKey(chunk_id), "");
  }
  if (batch.Count() > 0) database_.Write(batch).IgnoreError();
}

void ChunkIndex::MarkSound(uint64_t chunk_id) {
  if (!IsDamaged(chunk_id)) return;
  absl::MutexLock changing(&change_mutex_);
  rocksdb::WriteBatch batch;
  batch.Delete(DamageKey(chunk_id));
  database_.Write(batch).IgnoreError();
  {
    absl::MutexLock lock(&damaged_mutex_);
    damaged_.erase(chunk_id);
  }
  // A table with a damaged chunk is never rewritten. Tell the reclaimer that it
  // may look at this one again.
  if (const auto record = Find(chunk_id); record.ok()) listener_(0, *record);
}

bool ChunkIndex::IsDamaged(uint64_t chunk_id) const {
  absl::MutexLock lock(&damaged_mutex_);
  return damaged_.contains(chunk_id);
}

size_t ChunkIndex::damaged_count() const {
  absl::MutexLock lock(&damaged_mutex_);
  return damaged_.size();
}

std::vector<uint64_t> ChunkIndex::Damaged(uint64_t first_id,
                                          size_t limit) const {
  absl::MutexLock lock(&damaged_mutex_);
  std::vector<uint64_t> chunk_ids;
  for (auto at = damaged_.lower_bound(first_id);
       at != damaged_.end() && chunk_ids.size() < limit; ++at) {
    chunk_ids.push_back(*at);
  }
  return chunk_ids;
}

absl::Status ChunkIndex::PutCode(uint64_t code_id, absl::string_view code) {
  rocksdb::WriteBatch batch;
  batch.Put(CodeKey(code_id), {code.data(), code.size()});
  return database_.Write(batch);
}

bool ChunkIndex::HasCode(uint64_t code_id) const {
  rocksdb::PinnableSlice code;
  return database_.db()
      .Get({}, database_.index(), CodeKey(code_id), &code)
      .ok();
}

absl::StatusOr<std::string> ChunkIndex::GetCode(uint64_t code_id) const {
  std::string code;
  const rocksdb::Status status =
      database_.db().Get({}, CodeKey(code_id), &code);
  OCTO_RETURN_IF_ERROR(JudgeRead(CodeKey(code_id), status));
  if (status.IsNotFound()) {
    return absl::NotFoundError(
        absl::StrCat("code ", FormatId(code_id), " is not on this node"));
  }
  return code;
}

}  // namespace octo::node
