#include "coordinator/metadata/rocksdb_backend.h"

#include <sys/stat.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <optional>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/base/backoff.h"
#include "common/base/files.h"
#include "common/base/periodic.h"
#include "common/process/log.h"
#include "common/process/metrics.h"
#include "common/status.h"
#include "coordinator/metadata/commit_mark.h"
#include "coordinator/metadata/key_locks.h"
#include "coordinator/metadata/rocksdb_database.h"

namespace octo::coordinator {
namespace {

constexpr int kFolderFormat = 1;
constexpr absl::Duration kRoomCheckInterval = absl::Milliseconds(500);

rocksdb::Slice AsSlice(absl::string_view bytes) {
  return {bytes.data(), bytes.size()};
}

// An open database. It serves one term after another, until it must be
// reopened.
struct Database {
  void Fail(const absl::Status& cause) {
    absl::MutexLock lock(&mutex);
    if (spent) return;
    LogError("a write failed: %s", cause.message());
    failure = cause;
    spent = true;
  }

  // It must be reopened: a write has failed, or it is read-only and writes
  // might succeed again.
  std::atomic<bool> spent = false;
  absl::Mutex mutex;
  absl::Status failure;
  // Fixed when it opens.
  absl::Status writable;
  KeyLocks locks;
  std::unique_ptr<rocksdb::DB> db;
  // Waits for the end of a read-only spell.
  std::optional<Periodic> watcher;
};

// Spaces out the attempts to write to a disk that keeps failing, each of which
// ends a term.
class AttemptPacer {
 public:
  bool Due() const { return SteadyClock::now() >= last_ + pause_; }

  void NoteAttempt() {
    constexpr Backoff kBackoff{absl::Seconds(1), absl::Seconds(30)};
    const auto now = SteadyClock::now();
    if (now - last_ > std::chrono::minutes(5)) attempts_ = 0;
    // The first attempt in a while may be followed by another at once.
    pause_ = absl::ToChronoSeconds(
        attempts_ == 0 ? absl::ZeroDuration() : kBackoff.Pause(attempts_ - 1));
    ++attempts_;
    last_ = now;
  }

 private:
  using SteadyClock = std::chrono::steady_clock;

  int attempts_ = 0;
  SteadyClock::time_point last_;
  std::chrono::seconds pause_{0};
};

// A null `snapshot` is the present.
absl::StatusOr<std::vector<KeyValue>> ScanAt(rocksdb::DB& db,
                                             const rocksdb::Snapshot* snapshot,
                                             absl::string_view begin,
                                             absl::string_view end,
                                             size_t limit) {
  std::vector<KeyValue> entries;
  if (begin >= end || limit == 0) return entries;
  const rocksdb::Slice upper_bound = AsSlice(end);
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &upper_bound;
  options.snapshot = snapshot;
  const std::unique_ptr<rocksdb::Iterator> cursor(db.NewIterator(options));
  for (cursor->Seek(AsSlice(begin)); cursor->Valid(); cursor->Next()) {
    entries.push_back({cursor->key().ToString(), cursor->value().ToString()});
    if (entries.size() == limit) break;
  }
  OCTO_RETURN_IF_ERROR(FromRocksDb(cursor->status()));
  return entries;
}

class RocksDbSnapshot : public MetadataSnapshot {
 public:
  explicit RocksDbSnapshot(rocksdb::DB& db) : db_(db), snapshot_(&db) {}

  absl::StatusOr<std::vector<KeyValue>> Scan(absl::string_view begin,
                                             absl::string_view end,
                                             size_t limit) override {
    return ScanAt(db_, snapshot_.snapshot(), begin, end, limit);
  }

 private:
  rocksdb::DB& db_;
  rocksdb::ManagedSnapshot snapshot_;
};

class RocksDbStore : public MetadataStore {
 public:
  RocksDbStore(Database& database, CommitMark& mark)
      : database_(database), db_(*database.db), mark_(mark) {}

  absl::StatusOr<std::optional<std::string>> Get(
      absl::string_view key) override {
    OCTO_RETURN_IF_ERROR(CheckLeading());
    std::string value;
    const rocksdb::Status status = db_.Get({}, AsSlice(key), &value);
    if (status.IsNotFound()) return std::nullopt;
    OCTO_RETURN_IF_ERROR(FromRocksDb(status));
    return value;
  }

  absl::StatusOr<std::vector<KeyValue>> Scan(absl::string_view begin,
                                             absl::string_view end,
                                             size_t limit) override {
    OCTO_RETURN_IF_ERROR(CheckLeading());
    return ScanAt(db_, nullptr, begin, end, limit);
  }

  std::unique_ptr<MetadataSnapshot> Snapshot() override {
    return std::make_unique<RocksDbSnapshot>(db_);
  }

  absl::StatusOr<bool> Commit(const Transaction& transaction) override {
    OCTO_RETURN_IF_ERROR(ValidateTransaction(transaction));
    const KeyLocks::Guard guard(database_.locks, transaction);
    OCTO_RETURN_IF_ERROR(CheckLeading());
    for (const Transaction::Entry& expected : transaction.expected) {
      OCTO_ASSIGN_OR_RETURN(const auto stored, Get(expected.key));
      if (stored != expected.value) return false;
    }
    if (transaction.writes.empty()) return true;
    OCTO_RETURN_IF_ERROR(Writable());

    rocksdb::WriteBatch batch;
    for (const Transaction::Entry& write : transaction.writes) {
      OCTO_RETURN_IF_ERROR(FromRocksDb(write.value
                                           ? batch.Put(write.key, *write.value)
                                           : batch.Delete(write.key)));
    }
    // RocksDB gives concurrent writes one sync, and shows none before it.
    rocksdb::WriteOptions options;
    options.sync = true;
    if (const auto status = db_.Write(options, &batch); !status.ok()) {
      database_.Fail(FromRocksDb(status));
      return absl::UnavailableError(
          absl::StrCat("writing the metadata: ", status.ToString()));
    }
    mark_.Raise(Revision());
    return true;
  }

  uint64_t Revision() const override { return db_.GetLatestSequenceNumber(); }
  bool Leading() const override { return !database_.spent; }
  absl::Status Writable() const override { return database_.writable; }
  std::string Warning() const override {
    return std::string(database_.writable.message());
  }

 private:
  absl::Status CheckLeading() const {
    if (Leading()) return absl::OkStatus();
    return absl::UnavailableError("the metadata is being reopened");
  }

  Database& database_;
  rocksdb::DB& db_;
  CommitMark& mark_;
};

class RocksDbBackend : public MetadataBackend {
 public:
  RocksDbBackend(std::string folder, FileDescriptor claim,
                 std::unique_ptr<CommitMark> mark, rocksdb::Env* env)
      : folder_(std::move(folder)),
        claim_(std::move(claim)),
        mark_(std::move(mark)),
        env_(env) {}

  // At the start only a full disk is a reason to serve without writing. Any
  // other is a mistake that should be seen at once.
  absl::Status Open(bool starting) {
    if (database_ != nullptr) {
      absl::MutexLock lock(&database_->mutex);
      if (!database_->failure.ok()) failure_ = database_->failure;
    }
    database_.reset();
    // Comes first even if writing is possible, as the check for damage.
    OCTO_ASSIGN_OR_RETURN(auto readable, OpenReadable());
    absl::Status obstacle = CheckRoomToWrite(path());
    if (!pacer_.Due()) obstacle.Update(failure_);
    if (obstacle.ok()) {
      readable.reset();
      obstacle = OpenWritable();
      if (obstacle.ok() || absl::IsDataLoss(obstacle)) return obstacle;
      if (starting && !absl::IsResourceExhausted(obstacle)) {
        return CannotOpen(obstacle);
      }
      failure_ = obstacle;
      OCTO_ASSIGN_OR_RETURN(readable, OpenReadable());
    }
    if (readable == nullptr) return CannotOpen(obstacle);
    ServeReadOnly(std::move(readable), obstacle);
    return absl::OkStatus();
  }

  absl::StatusOr<std::unique_ptr<MetadataStore>> Lead(
      const std::function<bool()>& stopping) override {
    while (!stopping()) {
      if (database_ != nullptr && !database_->spent) {
        return std::make_unique<RocksDbStore>(*database_, *mark_);
      }
      const absl::Status status = Open(/*starting=*/false);
      if (absl::IsDataLoss(status)) return status;
      if (status.ok()) continue;
      LogWarning("%s; trying again", status.message());
      absl::SleepFor(absl::Seconds(1));
    }
    return absl::CancelledError("the coordinator is stopping");
  }

 private:
  std::string path() const { return folder_ + "/db"; }

  absl::Status CannotOpen(const absl::Status& cause) const {
    if (absl::IsDataLoss(cause)) {
      return absl::DataLossError(absl::StrCat(
          "the metadata in ", folder_, " is damaged (", cause.message(),
          "); keep that folder, and restore or rebuild into a new one: see "
          "`octo metadata --help`"));
    }
    return absl::FailedPreconditionError(absl::StrCat(
        "cannot open the metadata in ", folder_, " (", cause.message(),
        "); check its disk, and the owner and permissions of its files"));
  }

  absl::StatusOr<std::unique_ptr<rocksdb::DB>> OpenReadable() {
    auto db = OpenToRead(DatabaseOptions(env_, [](const absl::Status&) {}),
                         path(), mark_->value());
    if (!db.ok()) return CannotOpen(db.status());
    return db;
  }

  absl::Status OpenWritable() {
    pacer_.NoteAttempt();
    auto database = std::make_unique<Database>();
    const auto fail = std::bind_front(&Database::Fail, database.get());
    OCTO_ASSIGN_OR_RETURN(database->db,
                          OpenToWrite(DatabaseOptions(env_, fail), path()));
    database_ = std::move(database);
    if (read_only_.Value() != 0) LogInfo("the metadata takes writes again");
    read_only_.Set(0);
    return absl::OkStatus();
  }

  void ServeReadOnly(std::unique_ptr<rocksdb::DB> db,
                     const absl::Status& obstacle) {
    database_ = std::make_unique<Database>();
    database_->db = std::move(db);
    database_->writable = absl::ResourceExhaustedError(absl::StrCat(
        "the coordinator cannot write its metadata (", obstacle.message(),
        "), so puts, deletes and repairs are refused; they resume by "
        "themselves once that disk has room and works"));
    LogError("%s: %s", folder_, database_->writable.message());
    read_only_.Set(1);
    database_->watcher.emplace([&spent = database_->spent, pacer = pacer_,
                                path = path()](const Periodic&) {
      if (!spent && pacer.Due() && CheckRoomToWrite(path).ok()) spent = true;
      return kRoomCheckInterval;
    });
  }

  const std::string folder_;
  const FileDescriptor claim_;
  const std::unique_ptr<CommitMark> mark_;
  rocksdb::Env* const env_;
  prometheus::Gauge& read_only_ =
      GaugeMetric("octo_metadata_read_only",
                  "1 while the metadata cannot be written, as on a full disk");
  AttemptPacer pacer_;
  // Why the latest attempt to write ended.
  absl::Status failure_;
  std::unique_ptr<Database> database_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<MetadataBackend>> OpenRocksDbMetadata(
    const std::string& folder, rocksdb::Env* env) {
  OCTO_ASSIGN_OR_RETURN(FileDescriptor claim,
                        ClaimDataFolder(folder, "metadata", kFolderFormat));
  // The database holds the secrets of access keys.
  const std::string path = folder + "/db";
  OCTO_RETURN_IF_ERROR(CreateFolders(path));
  if (chmod(path.c_str(), 0700) != 0) return ErrnoStatus(errno, path);
  OCTO_ASSIGN_OR_RETURN(auto mark, CommitMark::Open(folder + "/COMMITTED"));
  auto backend = std::make_unique<RocksDbBackend>(folder, std::move(claim),
                                                  std::move(mark), env);
  OCTO_RETURN_IF_ERROR(backend->Open(/*starting=*/true));
  return backend;
}

}  // namespace octo::coordinator
