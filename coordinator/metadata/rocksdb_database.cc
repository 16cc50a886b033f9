#include "coordinator/metadata/rocksdb_database.h"

#include <fcntl.h>

#include <cerrno>
#include <filesystem>
#include <limits>

#include "absl/strings/str_cat.h"
#include "common/base/files.h"
#include "common/base/text.h"
#include "common/process/rocksdb_errors.h"
#include "common/process/rocksdb_log.h"
#include "rocksdb/cache.h"
#include "rocksdb/filter_policy.h"
#include "rocksdb/listener.h"
#include "rocksdb/table.h"
#include "rocksdb/utilities/table_properties_collectors.h"
#include "rocksdb/wal_filter.h"

namespace octo::coordinator {
namespace {

namespace fs = std::filesystem;

constexpr size_t kMemtableBytes = 16 << 20;
constexpr size_t kCacheBytes = 128 << 20;
constexpr uint64_t kSpareBytes = 1 << 20;

class FailureListener : public rocksdb::EventListener {
 public:
  explicit FailureListener(std::function<void(const absl::Status&)> on_failure)
      : on_failure_(std::move(on_failure)) {}

  void OnBackgroundError(rocksdb::BackgroundErrorReason,
                         rocksdb::Status* error) override {
    on_failure_(FromRocksDb(*error));
  }

  // Turns off RocksDB's automatic recovery. That would write to the failed file
  // again, which trips an assertion in Debian's build.
  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason, rocksdb::Status,
                            bool* recover) override {
    *recover = false;
  }

 private:
  const std::function<void(const absl::Status&)> on_failure_;
};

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

// Whether a failure to open means that files are missing or wrong, and not just
// that they could not be read. RocksDB calls some of the latter corruption.
bool IsDamage(const rocksdb::Status& status) {
  if (MayBeCausedBy(status, {EACCES, EPERM, EMFILE, ENFILE, ENOMEM})) {
    return false;
  }
  return status.IsCorruption() || status.IsPathNotFound() ||
         status.IsNotFound() || status.IsInvalidArgument();
}

// Opening turns the logs into a table before it deletes them.
uint64_t LogBytes(const std::string& path) {
  uint64_t bytes = 0;
  std::error_code error;
  for (fs::directory_iterator file(path, error), end; !error && file != end;
       file.increment(error)) {
    if (file->path().extension() != ".log") continue;
    if (const uint64_t size = file->file_size(error); !error) bytes += size;
  }
  return bytes;
}

// A quota does not show in the free space, so this takes the room for a moment.
bool QuotaAllows(const std::string& path, uint64_t bytes) {
  const auto probe = OpenFile(path, O_TMPFILE | O_WRONLY, 0600);
  return !probe.ok() ||
         fallocate(probe->get(), 0, 0, static_cast<off_t>(bytes)) == 0 ||
         (errno != EDQUOT && errno != ENOSPC);
}

}  // namespace

absl::Status FromRocksDb(const rocksdb::Status& status) {
  if (status.ok()) return absl::OkStatus();
  const std::string text = absl::StrCat("metadata: ", status.ToString());
  if (status.IsCorruption()) return absl::DataLossError(text);
  if (IsOutOfSpace(status)) return absl::ResourceExhaustedError(text);
  return absl::InternalError(text);
}

rocksdb::Options DatabaseOptions(
    rocksdb::Env* env, std::function<void(const absl::Status&)> on_failure) {
  rocksdb::Options options;
  if (env != nullptr) options.env = env;
  // The default mode drops everything after a bad record and says nothing.
  options.wal_recovery_mode =
      rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  options.track_and_verify_wals_in_manifest = true;
  // With that check, RocksDB 7.8 can list a deleted log in a manifest that it
  // starts during a write, and later report the log as missing (its pull
  // request 10892). Without a size limit it starts a manifest only when it
  // opens. The manifest grows by a few hundred bytes for each flush.
  options.max_manifest_file_size = std::numeric_limits<uint64_t>::max();
  options.manifest_preallocation_size = 64 << 10;
  options.max_bgerror_resume_count = 0;
  options.listeners.push_back(
      std::make_shared<FailureListener>(std::move(on_failure)));
  options.write_buffer_size = kMemtableBytes;
  options.max_open_files = 512;
  options.level_compaction_dynamic_level_bytes = true;
  options.compression = rocksdb::kLZ4Compression;
  options.info_log = std::make_shared<RocksDbLog>();
  options.stats_dump_period_sec = 0;
  // Queues leave runs of tombstones, which every scan of them would wade
  // through.
  options.table_properties_collector_factories.push_back(
      rocksdb::NewCompactOnDeletionCollectorFactory(4096, 2048));

  rocksdb::BlockBasedTableOptions table;
  // Newer versions of RocksDB default to a format that older ones cannot read.
  table.format_version = 5;
  table.block_cache = rocksdb::NewLRUCache(kCacheBytes);
  table.cache_index_and_filter_blocks = true;
  table.pin_l0_filter_and_index_blocks_in_cache = true;
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  table.checksum = rocksdb::kXXH3;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

absl::StatusOr<std::unique_ptr<rocksdb::DB>> OpenToRead(
    rocksdb::Options options, const std::string& path, uint64_t committed) {
  if (committed == 0 &&
      options.env->FileExists(path + "/CURRENT").IsNotFound()) {
    return nullptr;
  }
  // RocksDB uses it only while it opens.
  LogGapDetector detector;
  options.wal_filter = &detector;
  rocksdb::DB* opened = nullptr;
  const rocksdb::Status status =
      rocksdb::DB::OpenForReadOnly(options, path, &opened);
  std::unique_ptr<rocksdb::DB> db(opened);
  if (!status.ok()) {
    return IsDamage(status) ? absl::DataLossError(status.ToString())
                            : absl::InternalError(status.ToString());
  }
  if (detector.found_gap()) return absl::DataLossError("its log has a hole");
  if (db->GetLatestSequenceNumber() < committed) {
    return absl::DataLossError(
        absl::StrCat("its log ends at revision ", db->GetLatestSequenceNumber(),
                     ", but ", committed, " was committed"));
  }
  return db;
}

absl::StatusOr<std::unique_ptr<rocksdb::DB>> OpenToWrite(
    rocksdb::Options options, const std::string& path) {
  options.create_if_missing = true;
  // RocksDB would make the folder too, but logs an error first.
  options.env->CreateDirIfMissing(path).PermitUncheckedError();
  rocksdb::DB* opened = nullptr;
  const rocksdb::Status status = rocksdb::DB::Open(options, path, &opened);
  if (!status.ok()) return FromRocksDb(status);
  return std::unique_ptr<rocksdb::DB>(opened);
}

absl::Status CheckRoomToWrite(const std::string& path) {
  const uint64_t needed = LogBytes(path) + kSpareBytes;
  std::error_code error;
  // Use `free`, which includes the blocks reserved for root. QuotaAllows then
  // finds out whether this user can have them.
  const fs::space_info space = fs::space(path, error);
  if ((error || space.free >= needed) && QuotaAllows(path, needed)) {
    return absl::OkStatus();
  }
  return absl::ResourceExhaustedError(absl::StrCat(
      "its disk is full, and needs ", FormatBytes(needed), " free"));
}

}  // namespace octo::coordinator
