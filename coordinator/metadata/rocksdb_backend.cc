#include "coordinator/metadata/rocksdb_backend.h"

#include <sys/stat.h>

#include <atomic>
#include <cerrno>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/files.h"
#include "common/log.h"
#include "common/status.h"
#include "coordinator/metadata/commit_mark.h"
#include "coordinator/metadata/key_locks.h"
#include "rocksdb/cache.h"
#include "rocksdb/db.h"
#include "rocksdb/filter_policy.h"
#include "rocksdb/table.h"
#include "rocksdb/utilities/table_properties_collectors.h"
#include "rocksdb/wal_filter.h"

namespace octo::coordinator {
namespace {

constexpr int kFolderFormat = 1;
constexpr size_t kMemtableBytes = 16 << 20;
constexpr size_t kCacheBytes = 128 << 20;

rocksdb::Slice AsSlice(absl::string_view bytes) {
  return {bytes.data(), bytes.size()};
}

absl::Status FromRocksDb(const rocksdb::Status& status) {
  if (status.ok()) return absl::OkStatus();
  return {status.IsCorruption() ? absl::StatusCode::kDataLoss
                                : absl::StatusCode::kInternal,
          absl::StrCat("metadata: ", status.ToString())};
}

rocksdb::Options DatabaseOptions(rocksdb::Env* env) {
  rocksdb::Options options;
  if (env != nullptr) options.env = env;
  // The default mode drops everything after a bad record and says nothing.
  options.wal_recovery_mode =
      rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  options.track_and_verify_wals_in_manifest = true;
  options.max_bgerror_resume_count = 0;
  options.write_buffer_size = kMemtableBytes;
  options.max_open_files = 512;
  options.max_manifest_file_size = 16 << 20;
  options.level_compaction_dynamic_level_bytes = true;
  options.compression = rocksdb::kLZ4Compression;
  options.info_log_level = rocksdb::WARN_LEVEL;
  options.max_log_file_size = 4 << 20;
  options.keep_log_file_num = 2;
  options.stats_dump_period_sec = 0;
  // Queues leave runs of tombstones, which every scan of them would wade
  // through.
  options.table_properties_collector_factories.push_back(
      rocksdb::NewCompactOnDeletionCollectorFactory(4096, 2048));

  rocksdb::BlockBasedTableOptions table;
  table.block_cache = rocksdb::NewLRUCache(kCacheBytes);
  table.cache_index_and_filter_blocks = true;
  table.pin_l0_filter_and_index_blocks_in_cache = true;
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  table.checksum = rocksdb::kXXH3;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

// RocksDB skips zeroed stretches of its log, taking them for preallocation.
class LogGapDetector : public rocksdb::WalFilter {
 public:
  const char* Name() const override { return "octo.LogGapDetector"; }

  WalProcessingOption LogRecordFound(unsigned long long, const std::string&,
                                     const rocksdb::WriteBatch& batch,
                                     rocksdb::WriteBatch*, bool*) override {
    // A batch begins with its first sequence number, little-endian.
    uint64_t first = 0;
    for (int i = 7; i >= 0; --i) {
      first = first << 8 | static_cast<uint8_t>(batch.Data()[i]);
    }
    if (next_ != 0 && first > next_) found_gap_ = true;
    next_ = first + batch.Count();
    return WalProcessingOption::kContinueProcessing;
  }

  bool found_gap() const { return found_gap_; }

 private:
  uint64_t next_ = 0;
  bool found_gap_ = false;
};

// Replays the log without changing anything, since a real opening discards it.
absl::Status CheckNothingIsLost(rocksdb::Options options,
                                const std::string& path, uint64_t committed) {
  if (committed == 0 && !options.env->FileExists(path + "/CURRENT").ok()) {
    return absl::OkStatus();
  }
  LogGapDetector detector;
  options.wal_filter = &detector;
  rocksdb::DB* opened = nullptr;
  const rocksdb::Status status =
      rocksdb::DB::OpenForReadOnly(options, path, &opened);
  const std::unique_ptr<rocksdb::DB> db(opened);
  if (!status.ok()) return absl::DataLossError(status.ToString());
  if (detector.found_gap()) return absl::DataLossError("its log has a hole");
  if (db->GetLatestSequenceNumber() < committed) {
    return absl::DataLossError(
        absl::StrCat("its log ends at revision ", db->GetLatestSequenceNumber(),
                     ", but ", committed, " was committed"));
  }
  return absl::OkStatus();
}

// An open database, which serves one term after another until a write fails.
struct Database {
  std::unique_ptr<rocksdb::DB> db;
  KeyLocks locks;
  std::atomic<bool> failed = false;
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
      const std::string message =
          absl::StrCat("writing the metadata: ", status.ToString());
      if (!database_.failed.exchange(true)) LogError("%s", message);
      return absl::UnavailableError(message);
    }
    mark_.Raise(Revision());
    return true;
  }

  uint64_t Revision() const override { return db_.GetLatestSequenceNumber(); }
  bool Leading() const override { return !database_.failed; }

 private:
  absl::Status CheckLeading() const {
    if (Leading()) return absl::OkStatus();
    return absl::UnavailableError(
        "the metadata is being reopened after a failed write");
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

  absl::Status OpenDatabase() {
    database_.reset();
    const std::string path = folder_ + "/db";
    rocksdb::Options options = DatabaseOptions(env_);
    if (const auto status = CheckNothingIsLost(options, path, mark_->value());
        !status.ok()) {
      return absl::DataLossError(absl::StrCat(
          "the metadata in ", folder_, " is damaged (", status.message(),
          "); keep that folder, and restore or rebuild into a new one: see "
          "`octo metadata --help`"));
    }
    options.create_if_missing = true;
    rocksdb::DB* opened = nullptr;
    OCTO_RETURN_IF_ERROR(WithContext(
        FromRocksDb(rocksdb::DB::Open(options, path, &opened)), folder_));
    database_ = std::make_unique<Database>();
    database_->db.reset(opened);
    return absl::OkStatus();
  }

  absl::StatusOr<std::unique_ptr<MetadataStore>> Lead(
      const std::function<bool()>& stopping) override {
    while (!stopping()) {
      if (database_ != nullptr && !database_->failed) {
        return std::make_unique<RocksDbStore>(*database_, *mark_);
      }
      const absl::Status status = OpenDatabase();
      if (absl::IsDataLoss(status)) return status;
      if (status.ok()) continue;
      // A full disk, most likely, which may not stay full.
      LogWarning("%s; trying again", status.message());
      absl::SleepFor(absl::Seconds(1));
    }
    return absl::CancelledError("the coordinator is stopping");
  }

 private:
  const std::string folder_;
  const FileDescriptor claim_;
  const std::unique_ptr<CommitMark> mark_;
  rocksdb::Env* const env_;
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
  OCTO_RETURN_IF_ERROR(backend->OpenDatabase());
  return backend;
}

}  // namespace octo::coordinator
