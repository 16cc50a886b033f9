#include "storagenode/store/open_store.h"

#include <algorithm>
#include <array>
#include <limits>
#include <utility>

#include "absl/time/clock.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "common/status.h"
#include "storagenode/store/table/table_log.h"

namespace octo::node {
namespace {

constexpr uint64_t kLastSlot = std::numeric_limits<uint64_t>::max();
// Looking for space to reclaim takes time in proportion to the number of
// tables. A store that has been quiet for this long looks only this often.
constexpr absl::Duration kQuiet = absl::Seconds(15);

}  // namespace

OpenStore::OpenStore(std::unique_ptr<RocksInstance> database,
                     const StoreOptions& options, DiskSpace& space)
    : database_(std::move(database)),
      space_(space),
      idle_after_(options.idle_after),
      tables_(*database_),
      index_(*database_, std::bind_front(&TableMap::CountChunk, &tables_),
             options.index_error_patience),
      committer_(*database_, index_, tables_, space),
      reclaimer_(*database_, index_, tables_, space, committer_, allowance_),
      last_put_nanos_(absl::GetCurrentTimeNanos()) {
  database_->Fail(Recover()).IgnoreError();
}

absl::Status OpenStore::Recover() {
  OCTO_RETURN_IF_ERROR(ReplayTableLogs(*database_, tables_, index_));
  last_old_slot_ = index_.counted_slot();
  for (const Table& table : tables_.List()) {
    last_old_slot_ = std::max(last_old_slot_, table.last_slot);
  }
  // The chunks of a lost table keep their slots.
  OCTO_RETURN_IF_ERROR(
      index_.ScanSlots(v1::SHELF_PACKED, last_old_slot_, kLastSlot,
                       [&](uint64_t slot, const v1::SlotRecord& /*owner*/) {
                         last_old_slot_ = slot;
                         return true;
                       }));
  tables_.ReserveSlotsUpTo(last_old_slot_);
  return absl::OkStatus();
}

void OpenStore::PutAll(absl::Span<IncomingChunk> chunks) {
  int64_t bytes = 0;
  for (const IncomingChunk& chunk : chunks) {
    if (chunk.status.ok()) bytes += static_cast<int64_t>(chunk.bytes.size());
  }
  if (bytes == 0) return;
  // Nothing is reclaimed in a failed database, and writers must hear why.
  const absl::Status allowed =
      database_->failure().ok() ? allowance_.Take(bytes) : absl::OkStatus();
  for (IncomingChunk& chunk : chunks) chunk.status.Update(allowed);
  committer_.Write(chunks);
  for (const IncomingChunk& chunk : chunks) {
    if (!chunk.status.ok()) continue;
    last_put_nanos_ = absl::GetCurrentTimeNanos();
    changed_ = true;
  }
}

absl::Status OpenStore::Remove(absl::Span<const uint64_t> chunk_ids) {
  OCTO_RETURN_IF_ERROR(index_.Remove(chunk_ids));
  removed_chunks_ += chunk_ids.size();
  changed_ = true;
  return absl::OkStatus();
}

absl::StatusOr<bool> OpenStore::Tidy(const std::function<bool()>& stopping) {
  // This can take long on a large disk, so the start does not wait for it.
  if (!looked_for_lost_chunks_) OCTO_RETURN_IF_ERROR(FindLostChunks());
  looked_for_lost_chunks_ = true;

  const absl::Time now = absl::Now();
  if (changed_.exchange(false)) last_work_ = now;
  if (now - last_work_ > kQuiet && now - last_pass_ < kQuiet) return false;
  last_pass_ = now;
  const bool thorough =
      now - absl::FromUnixNanos(last_put_nanos_) >= idle_after_ ||
      space_.FreeBytes(index_.chunk_bytes()) == 0;
  if (thorough && now - last_flush_ >= idle_after_) {
    last_flush_ = now;
    committer_.Rest();
    OCTO_RETURN_IF_ERROR(FlushAndCompact());
  }
  const absl::StatusOr<bool> more = reclaimer_.Step(thorough, stopping);
  if (!more.ok()) allowance_.SetLimited(false);
  if (more.value_or(true)) last_work_ = absl::Now();
  return more;
}

bool OpenStore::FinishTables() {
  return committer_.FinishTable().ok() && reclaimer_.FinishTable().ok() &&
         database_->failure().ok() &&
         std::ranges::all_of(tables_.List(), &Table::in_rocksdb);
}

absl::Status OpenStore::FindLostChunks() {
  // In this order, so that a flush in between hides no slot from both.
  const std::array<uint64_t, kShelves.size()> ends = {
      rows().FirstLoggedSlot(), kLastSlot, last_old_slot_ + 1};
  tables_.Refresh();
  const std::vector<Table> tables = tables_.List();
  for (v1::Shelf shelf : kShelves) {
    const uint64_t end = ends[shelf];
    uint64_t next = 1;
    for (const Table& table : tables) {
      if (table.shelf != shelf || table.first_slot >= end) continue;
      // An open that needed no salvage has checked the files already.
      if (database_->salvaged() && tables_.IsLost(table)) continue;
      OCTO_RETURN_IF_ERROR(MarkSlotsDamaged(shelf, next, table.first_slot));
      next = table.last_slot + 1;
    }
    OCTO_RETURN_IF_ERROR(MarkSlotsDamaged(shelf, next, end));
  }
  return absl::OkStatus();
}

absl::Status OpenStore::MarkSlotsDamaged(v1::Shelf shelf, uint64_t first,
                                         uint64_t end) {
  if (first >= end) return absl::OkStatus();
  std::vector<uint64_t> lost;
  OCTO_RETURN_IF_ERROR(
      index_.ScanSlots(shelf, first, end - 1,
                       [&](uint64_t /*slot*/, const v1::SlotRecord& owner) {
                         lost.push_back(owner.chunk_id());
                         return true;
                       }));
  if (lost.empty()) return absl::OkStatus();
  LogError("the table file of %s is lost", Counted(lost.size(), "chunk"));
  index_.MarkDamaged(lost);
  return absl::OkStatus();
}

// Gives back the space of deleted records, and of the logs that earlier
// runs left. Each step is put off until the disk has room for it. If it ran out
// of space, the database would fail, and could not even take deletions.
absl::Status OpenStore::FlushAndCompact() {
  const bool many_removed = removed_chunks_ > index_.chunk_count() / 8;
  if (flushed_ && !many_removed) return absl::OkStatus();
  rocksdb::DB& db = database_->db();
  uint64_t buffered = 0;
  db.GetAggregatedIntProperty(rocksdb::DB::Properties::kCurSizeAllMemTables,
                              &buffered);
  if (space_.AvailableBytes() < buffered + (64 << 10)) return absl::OkStatus();
  OCTO_RETURN_IF_ERROR(database_->FlushAll());
  flushed_ = true;

  if (!many_removed) return absl::OkStatus();
  uint64_t needed = 0;
  for (auto* family : {database_->index(), database_->headers()}) {
    uint64_t bytes = 0;
    db.GetIntProperty(family, rocksdb::DB::Properties::kLiveSstFilesSize,
                      &bytes);
    needed += bytes;
  }
  if (space_.AvailableBytes() < needed) return absl::OkStatus();
  removed_chunks_ = 0;
  return database_->CompactIndex();
}

}  // namespace octo::node
