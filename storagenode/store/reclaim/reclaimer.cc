#include "storagenode/store/reclaim/reclaimer.h"

#include <algorithm>
#include <utility>

#include "absl/time/clock.h"
#include "common/base/text.h"
#include "common/process/crash_point.h"
#include "common/process/log.h"
#include "common/process/metrics.h"
#include "common/status.h"
#include "rocksdb/version.h"
#include "storagenode/store/reclaim/reclaim_policy.h"

namespace octo::node {
namespace {

constexpr absl::Duration kSurveyTime = absl::Milliseconds(200);
constexpr absl::Duration kPurgeDelay = absl::Seconds(2);
// Writers wait while the index takes this many moves.
constexpr size_t kMaxMovesPerGroup = 1024;
// Left for the log and the index during a rewrite.
constexpr uint64_t kSpareBytes = 256 << 10;

}  // namespace

absl::StatusOr<bool> Reclaimer::Step(bool thorough,
                                     const std::function<bool()>& stopping) {
  tables_.Refresh();
  const bool surveyed = SurveyTables();
  OCTO_RETURN_IF_ERROR(database_.failure());
  PurgeDroppedFiles();

  std::vector<Table> tables = tables_.List();
  static auto& files =
      GaugeMetric("octo_node_table_files", "Table files that hold rows.");
  files.Set(static_cast<double>(tables.size()));
  std::vector<Table> unused;
  for (const Table& table : tables) {
    if ((table.state == Table::State::kFinished ||
         table.state == Table::State::kAbandoned) &&
        table.usage.has_value() && table.usage->chunks == 0) {
      unused.push_back(table);
    }
  }
  if (!unused.empty()) {
    OCTO_RETURN_IF_ERROR(DropUnused(unused));
    tables = tables_.List();
  }

  const uint64_t available = space_.AvailableBytes() + space_.BallastBytes();
  const ReclaimLimits limits = {
      .table_bytes = space_.table_bytes(),
      .room_bytes = available - std::min(available, kSpareBytes),
      .free_bytes = space_.FreeBytes(/*stored_bytes=*/0),
      .thorough = thorough};
  allowance_.SetLimited(IsBehind(tables, limits));
  const std::optional<Table> chosen = ChooseRewrite(tables, limits);
  if (!chosen.has_value()) {
    if (copies_ != nullptr) copies_->Rest();
    return !surveyed;
  }
  if (space_.AvailableBytes() < chosen->usage->bytes + kSpareBytes)
    space_.DropBallast();
  if (chosen->state != Table::State::kOpen) {
    OCTO_RETURN_IF_ERROR(Rewrite(*chosen, stopping));
  } else {
    OCTO_RETURN_IF_ERROR(chosen->log_mark == 0
                             ? FinishTable()
                             : committer_.FinishTable(chosen->first_slot));
  }
  return true;
}

absl::Status Reclaimer::FinishTable() {
  if (copies_ == nullptr) return absl::OkStatus();
  return std::exchange(copies_, nullptr)->Finish();
}

bool Reclaimer::SurveyTables() {
  const absl::Time until = absl::Now() + kSurveyTime;
  for (const Table& table : tables_.List()) {
    if (table.usage.has_value()) continue;
    if (absl::Now() > until) return false;
    tables_.Survey(table, [&]() -> std::optional<TableUsage> {
      const auto usage = Measure(table);
      if (!usage.ok()) return std::nullopt;
      index_.AwaitListener();
      return *usage;
    });
  }
  return true;
}

absl::StatusOr<TableUsage> Reclaimer::Measure(const Table& table) const {
  TableUsage usage;
  OCTO_RETURN_IF_ERROR(
      index_.ScanSlots(table.shelf, table.first_slot, table.last_slot,
                       [&](uint64_t /*slot*/, const v1::SlotRecord& owner) {
                         usage.Count(1, owner.alpha(), owner.sub_chunk_bytes());
                         return true;
                       }));
  return usage;
}

absl::Status Reclaimer::DropUnused(const std::vector<Table>& tables) {
  // Bytes go for good, so the index has the last word and not a count.
  for (const Table& table : tables) {
    OCTO_ASSIGN_OR_RETURN(const TableUsage usage, Measure(table));
    if (usage.chunks > 0) {
      return database_.Fail(
          absl::InternalError("a table that seemed unused holds chunks"));
    }
  }
  purge_at_ = absl::Now() + kPurgeDelay;
  return tables_.Drop(tables);
}

// A table that is dropped during an ingestion keeps its file until RocksDB next
// looks for obsolete ones. Enabling deletions makes it look.
void Reclaimer::PurgeDroppedFiles() {
  if (absl::Now() < purge_at_) return;
  purge_at_ = absl::InfiniteFuture();
  database_.db().DisableFileDeletions();
#if ROCKSDB_MAJOR >= 9
  database_.db().EnableFileDeletions();
#else
  database_.db().EnableFileDeletions(/*force=*/false);
#endif
}

absl::Status Reclaimer::Rewrite(const Table& table,
                                const std::function<bool()>& stopping) {
  std::vector<uint64_t> chunk_ids;
  OCTO_RETURN_IF_ERROR(
      index_.ScanSlots(table.shelf, table.first_slot, table.last_slot,
                       [&](uint64_t /*slot*/, const v1::SlotRecord& owner) {
                         chunk_ids.push_back(owner.chunk_id());
                         return true;
                       }));
  // A damaged chunk stays, with its sound rows and its table, until it is
  // replaced. The flag is set first, so that a replacement meanwhile clears it.
  tables_.SetDamaged(table, true);
  for (uint64_t chunk_id : chunk_ids) {
    if (index_.IsDamaged(chunk_id)) return absl::OkStatus();
  }
  tables_.SetDamaged(table, false);

  std::vector<ChunkIndex::Move> moves;
  absl::Status copied;
  for (uint64_t chunk_id : chunk_ids) {
    copied = Copy(chunk_id, moves);
    if (!copied.ok() || stopping()) break;
    allowance_.Grant(
        static_cast<int64_t>(GarbageBytes(table) / chunk_ids.size()));
    if (copies_ != nullptr &&
        (copies_->full() || moves.size() >= kMaxMovesPerGroup ||
         copies_->unsealed_bytes() >= space_.group_bytes() / 2)) {
      OCTO_RETURN_IF_ERROR(CommitMoves(std::exchange(moves, {})));
    }
  }
  OCTO_RETURN_IF_ERROR(CommitMoves(moves));
  CrashPoint("node.pack.indexed");
  // Otherwise one damaged log record could lose the way to all these chunks.
  OCTO_RETURN_IF_ERROR(database_.FlushIndex());
  return copied;
}

absl::Status Reclaimer::Copy(uint64_t chunk_id,
                             std::vector<ChunkIndex::Move>& moves) {
  const auto chunk = index_.Find(chunk_id);
  if (absl::IsNotFound(chunk.status())) return absl::OkStatus();
  OCTO_RETURN_IF_ERROR(chunk.status());
  if (copies_ == nullptr) {
    OCTO_ASSIGN_OR_RETURN(copies_, TableWriter::Create(database_, tables_,
                                                       /*log_mark=*/0, space_));
  }
  ChunkIndex::Move move = {chunk_id, *chunk, *chunk};
  const absl::Status status =
      copies_->Add(move.to, [&](const RowVisitor& add_row) {
        return RowReader(database_, tables_).ReadAll(*chunk, add_row);
      });
  if (status.ok()) moves.push_back(std::move(move));
  if (!absl::IsDataLoss(status)) return status;
  LogError("chunk %s is damaged: %s", FormatId(chunk_id), status.message());
  index_.MarkDamaged({chunk_id});
  return absl::OkStatus();
}

absl::Status Reclaimer::CommitMoves(
    const std::vector<ChunkIndex::Move>& moves) {
  if (copies_ == nullptr || !copies_->has_unsealed_chunks())
    return absl::OkStatus();
  OCTO_ASSIGN_OR_RETURN(const uint64_t end_slot, copies_->Seal(""));
  OCTO_RETURN_IF_ERROR(copies_->Write());
  CrashPoint("node.pack.copied");
  OCTO_RETURN_IF_ERROR(index_.Relocate(moves));
  tables_.SetFileBytes(copies_->table(),
                       end_slot - copies_->table().first_slot);
  static auto& rewritten =
      CounterMetric("octo_node_rewritten_bytes_total",
                    "Chunk bytes copied to reclaim space, or after a crash.");
  for (const ChunkIndex::Move& move : moves)
    rewritten.Increment(static_cast<double>(BytesOf(move.to)));
  return copies_->full() ? FinishTable() : absl::OkStatus();
}

}  // namespace octo::node
