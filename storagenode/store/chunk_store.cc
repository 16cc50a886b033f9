#include "storagenode/store/chunk_store.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/base/backoff.h"
#include "common/base/bytes.h"
#include "common/base/checksum.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "common/security/crypto.h"
#include "common/status.h"
#include "rocksdb/iostats_context.h"
#include "storagenode/store/open_store.h"
#include "storagenode/store/table/rows.h"

namespace octo::node {
namespace {

constexpr size_t kMaxPageBytes = 2 << 20;
constexpr absl::Duration kUpkeepPause = absl::Milliseconds(500);
constexpr Backoff kRecoveryBackoff{kUpkeepPause, absl::Minutes(10)};
// Opening a small database writes about half of this.
constexpr uint64_t kBytesToOpen = 128 << 10;

// Names the chunk in an error, and remembers damage.
absl::Status AboutChunk(ChunkIndex& index, uint64_t chunk_id,
                        const absl::Status& status) {
  if (status.ok()) return status;
  const std::string chunk = absl::StrCat("chunk ", FormatId(chunk_id));
  if (absl::IsNotFound(status)) {
    return absl::NotFoundError(absl::StrCat(chunk, " is not on this node"));
  }
  if (!absl::IsDataLoss(status)) return WithContext(status, chunk);
  absl::Status damage = WithContext(status, absl::StrCat(chunk, " is damaged"));
  if (!index.IsDamaged(chunk_id)) {
    LogError("%s", damage.message());
    index.MarkDamaged({chunk_id});
  }
  return damage;
}

// Runs `read` on the chunk's record, and again if the rows were moved or
// removed under it.
absl::Status ReadChunk(
    ChunkIndex& index, uint64_t chunk_id,
    const std::function<absl::Status(const v1::ChunkRecord&)>& read) {
  absl::StatusOr<v1::ChunkRecord> record = index.Find(chunk_id);
  while (record.ok()) {
    const absl::Status status = read(*record);
    if (!absl::IsDataLoss(status)) return AboutChunk(index, chunk_id, status);
    absl::StatusOr<v1::ChunkRecord> now = index.Find(chunk_id);
    if (now.ok() && now->shelf() == record->shelf() &&
        now->slot() == record->slot()) {
      return AboutChunk(index, chunk_id, status);
    }
    record = std::move(now);
  }
  return AboutChunk(index, chunk_id, record.status());
}

absl::Status ValidateRows(absl::Span<const uint32_t> rows, uint32_t alpha) {
  if (rows.empty()) return absl::InvalidArgumentError("no row was named");
  if (std::adjacent_find(rows.begin(), rows.end(), std::greater_equal<>()) !=
      rows.end()) {
    return absl::InvalidArgumentError("rows must ascend");
  }
  if (rows.back() >= alpha) {
    return absl::InvalidArgumentError(absl::StrCat(
        "there is no row ", rows.back(), " among its ", Counted(alpha, "row")));
  }
  return absl::OkStatus();
}

}  // namespace

ChunkStore::ChunkStore(StoreOptions options)
    : options_(std::move(options)), space_(options_) {
  Open();
  upkeep_.emplace(std::bind_front(&ChunkStore::DoUpkeep, this));
}

ChunkStore::~ChunkStore() {
  upkeep_.reset();
  if (open_ == nullptr || !options_.check_folder().ok()) return;
  // Finishing adds a footer of less than a hundredth to each of two tables.
  if (space_.AvailableBytes() < kBytesToOpen + space_.table_bytes() / 50)
    space_.DropBallast();
  if (!open_->FinishTables() || !options_.mark_open_tables(false).ok())
    LogWarning("stopping with open tables, which release 1 cannot read");
  space_.RestoreBallast(open_->index().chunk_bytes());
}

template <typename Work>
auto ChunkStore::WithOpenStore(Work work)
    -> decltype(work(std::declval<OpenStore&>())) {
  absl::ReaderMutexLock lock(&open_mutex_);
  if (open_ == nullptr) {
    return absl::UnavailableError(open_failure_.message());
  }
  return work(*open_);
}

void ChunkStore::Open() {
  absl::MutexLock lock(&open_mutex_);
  const bool again = open_ != nullptr || !open_failure_.ok();
  open_.reset();
  incarnation_ = RandomId();
  auto database = RocksInstance::Open(options_, space_);
  open_failure_ = WithContext(database.status(), "cannot open the database");
  if (!database.ok()) {
    LogError("%s", open_failure_.message());
    return;
  }
  (*database)->Fail(options_.mark_open_tables(true)).IgnoreError();
  open_ = std::make_unique<OpenStore>(*std::move(database), options_, space_);
  if (again && open_->database().failure().ok())
    LogInfo("the database takes writes again");
}

absl::Duration ChunkStore::DoUpkeep(const Periodic& thread) {
  if (!options_.check_folder().ok()) return kUpkeepPause;
  if (open_ == nullptr) return Recover(open_failure_);
  if (absl::Status failure = open_->database().failure(); !failure.ok()) {
    return Recover(failure);
  }
  const absl::StatusOr<bool> more =
      open_->Tidy([&] { return thread.stopping(); });
  if (!more.ok()) {
    LogWarning("cannot reclaim space: %s", more.status().message());
    return open_->database().failure().ok() ? absl::Seconds(5)
                                            : absl::ZeroDuration();
  }
  if (*more) return absl::Milliseconds(5);
  space_.RestoreBallast(open_->index().chunk_bytes());
  return kUpkeepPause;
}

absl::Duration ChunkStore::Recover(const absl::Status& failure) {
  // Reopening cannot cure these. It would only clear the fault until the same
  // damage is read again.
  if (absl::IsDataLoss(failure) || absl::IsFailedPrecondition(failure))
    return kRecoveryBackoff.longest;
  if (absl::IsResourceExhausted(failure)) {
    space_.DropBallast();
    if (space_.AvailableBytes() >= kBytesToOpen) Open();
    return 2 * kUpkeepPause;
  }
  // A disk that keeps failing is tried less and less often.
  const absl::Time now = absl::Now();
  if (now < next_recovery_) return kUpkeepPause;
  if (now - next_recovery_ > kRecoveryBackoff.longest) recoveries_ = 0;
  next_recovery_ = now + kRecoveryBackoff.Pause(recoveries_++);
  Open();
  return kUpkeepPause;
}

void ChunkStore::PutAll(absl::Span<IncomingChunk> chunks) {
  std::vector<IncomingChunk*> sound;
  for (IncomingChunk& chunk : chunks) {
    if (!chunk.status.ok()) continue;
    chunk.status = ValidateChunk(chunk.header, chunk.checksums, chunk.bytes);
    if (chunk.status.ok()) sound.push_back(&chunk);
  }
  const absl::Status open = WithOpenStore([&](OpenStore& store) {
    OCTO_RETURN_IF_ERROR(options_.check_folder());
    store.PutAll(chunks);
    return absl::OkStatus();
  });
  for (IncomingChunk* chunk : sound) {
    chunk->status.Update(open);
    if (chunk->status.ok()) continue;
    chunk->status = WithContext(
        chunk->status, absl::StrCat("cannot store chunk ",
                                    FormatId(ChunkOf(chunk->header).id())));
  }
}

absl::Status ChunkStore::Put(const v1::ChunkHeader& header,
                             absl::Span<const uint64_t> checksums,
                             const absl::Cord& bytes) {
  IncomingChunk chunk{header, checksums, bytes};
  PutAll({&chunk, 1});
  return chunk.status;
}

absl::StatusOr<RowsRead> ChunkStore::Read(uint64_t chunk_id,
                                          absl::Span<const uint32_t> rows,
                                          const RowAllocator& allocate,
                                          RowCheck check) {
  RowsRead result;
  const uint64_t read_before = rocksdb::get_iostats_context()->bytes_read;
  OCTO_RETURN_IF_ERROR(WithOpenStore([&](OpenStore& store) {
    return ReadChunk(store.index(), chunk_id, [&](const auto& chunk) {
      OCTO_RETURN_IF_ERROR(ValidateRows(rows, chunk.alpha()));
      OCTO_ASSIGN_OR_RETURN(result.rows,
                            store.rows().Read(chunk, rows, allocate, check));
      return absl::OkStatus();
    });
  }));
  for (absl::string_view& row : result.rows) {
    result.checksums.push_back(ReadBigEndian64(row));
    row.remove_prefix(kRowChecksumBytes);
  }
  result.disk_read_bytes =
      rocksdb::get_iostats_context()->bytes_read - read_before;
  return result;
}

absl::StatusOr<v1::ChunkHeader> ChunkStore::Header(uint64_t chunk_id) {
  return WithOpenStore(
      [&](OpenStore& store) -> absl::StatusOr<v1::ChunkHeader> {
        auto header = store.index().Header(chunk_id);
        OCTO_RETURN_IF_ERROR(
            AboutChunk(store.index(), chunk_id, header.status()));
        return header;
      });
}

absl::Status ChunkStore::Check(uint64_t chunk_id) {
  return WithOpenStore([&](OpenStore& store) {
    return ReadChunk(store.index(), chunk_id, [&](const auto& /*chunk*/) {
      return store.index().IsDamaged(chunk_id)
                 ? absl::DataLossError("an earlier read failed")
                 : absl::OkStatus();
    });
  });
}

absl::StatusOr<uint64_t> ChunkStore::Verify(uint64_t chunk_id) {
  uint64_t bytes = 0;
  OCTO_RETURN_IF_ERROR(WithOpenStore([&](OpenStore& store) {
    return ReadChunk(store.index(), chunk_id, [&](const auto& chunk) {
      OCTO_RETURN_IF_ERROR(store.index().Header(chunk_id).status());
      const auto table = store.tables().Find(chunk.shelf(), chunk.slot());
      if (table.has_value() && table->state == Table::State::kFinished &&
          store.tables().IsLost(*table)) {
        return absl::DataLossError("its table file is missing or cut short");
      }
      std::vector<uint64_t> checksums;
      OCTO_RETURN_IF_ERROR(
          store.rows().ReadAll(chunk, [&](uint32_t, absl::string_view value) {
            checksums.push_back(ReadBigEndian64(value));
          }));
      if (ChunkChecksum(checksums) != chunk.checksum()) {
        return absl::DataLossError("it does not match its checksum");
      }
      store.index().MarkSound(chunk_id);
      bytes = BytesOf(chunk);
      return absl::OkStatus();
    });
  }));
  return bytes;
}

absl::StatusOr<v1::ListChunksResponse> ChunkStore::List(uint64_t after,
                                                        size_t limit,
                                                        bool with_headers) {
  // Chunks in files that are deleted but still open can be read, yet must not
  // count: they go when the process does.
  OCTO_RETURN_IF_ERROR(options_.check_folder());
  v1::ListChunksResponse page;
  if (after == std::numeric_limits<uint64_t>::max()) return page;
  size_t page_bytes = 0;
  absl::Status failure;
  OCTO_RETURN_IF_ERROR(WithOpenStore([&](OpenStore& store) {
    ChunkIndex& index = store.index();
    return index.ScanChunks(after + 1, [&](uint64_t id, const auto& chunk) {
      if (static_cast<size_t>(page.chunks_size()) >= limit ||
          page_bytes >= kMaxPageBytes) {
        page.set_more(true);
        return false;
      }
      v1::InventoryEntry entry;
      if (with_headers) {
        auto header = index.Header(id);
        const absl::Status status = AboutChunk(index, id, header.status());
        if (absl::IsNotFound(status)) return true;
        if (!absl::IsDataLoss(status)) failure = status;
        if (header.ok()) *entry.mutable_header() = *std::move(header);
      }
      entry.set_chunk_id(id);
      *entry.mutable_stripe_key() = chunk.stripe_key();
      entry.set_index(chunk.index());
      entry.set_bytes(BytesOf(chunk));
      entry.set_damaged(index.IsDamaged(id));
      page_bytes += entry.ByteSizeLong();
      *page.add_chunks() = std::move(entry);
      return failure.ok();
    });
  }));
  OCTO_RETURN_IF_ERROR(failure);
  return page;
}

std::vector<v1::DamagedChunk> ChunkStore::Damaged(uint64_t after,
                                                  size_t limit) {
  std::vector<v1::DamagedChunk> damaged;
  absl::ReaderMutexLock lock(&open_mutex_);
  if (open_ == nullptr) return damaged;
  for (uint64_t chunk_id : open_->index().Damaged(after + 1, limit)) {
    const auto record = open_->index().Find(chunk_id);
    if (absl::IsNotFound(record.status())) continue;
    damaged.emplace_back().set_chunk_id(chunk_id);
    if (record.ok())
      *damaged.back().mutable_stripe_key() = record->stripe_key();
  }
  return damaged;
}

absl::Status ChunkStore::Remove(absl::Span<const uint64_t> chunk_ids) {
  return WithOpenStore(
      [&](OpenStore& store) { return store.Remove(chunk_ids); });
}

absl::Status ChunkStore::PutCode(absl::string_view code) {
  return WithOpenStore([&](OpenStore& store) {
    OCTO_RETURN_IF_ERROR(options_.check_folder());
    OCTO_RETURN_IF_ERROR(
        space_.Admit(code.size(), store.index().chunk_bytes()));
    return store.index().PutCode(CodeId(code), code);
  });
}

absl::StatusOr<std::string> ChunkStore::GetCode(uint64_t code_id) {
  OCTO_ASSIGN_OR_RETURN(std::string code, WithOpenStore([&](OpenStore& store) {
                          return store.index().GetCode(code_id);
                        }));
  if (CodeId(code) != code_id) {
    return absl::DataLossError(
        absl::StrCat("code ", FormatId(code_id), " is damaged"));
  }
  return code;
}

bool ChunkStore::HasCode(uint64_t code_id) {
  absl::ReaderMutexLock lock(&open_mutex_);
  return open_ != nullptr && open_->index().HasCode(code_id);
}

StoreState ChunkStore::State() {
  absl::ReaderMutexLock lock(&open_mutex_);
  StoreState state{.capacity_bytes = space_.capacity_bytes(),
                   .incarnation = incarnation_};
  absl::Status failure = open_failure_;
  if (open_ != nullptr) {
    failure = open_->database().failure();
    state.chunk_bytes = open_->index().chunk_bytes();
    state.chunk_count = open_->index().chunk_count();
    state.damaged_count = open_->index().damaged_count();
  }
  if (absl::Status gone = options_.check_folder(); !gone.ok()) {
    failure = std::move(gone);
    // A new incarnation makes the coordinator ask for an inventory. That fails,
    // and so the coordinator learns that the chunks are gone.
    state.incarnation = ~incarnation_;
  }
  if (failure.ok()) {
    state.free_bytes = space_.FreeBytes(state.chunk_bytes);
  } else if (!absl::IsResourceExhausted(failure)) {
    state.fault = Printable(failure.message());
  }
  return state;
}

}  // namespace octo::node
