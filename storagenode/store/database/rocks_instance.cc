#include "storagenode/store/database/rocks_instance.h"

#include <algorithm>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "absl/synchronization/mutex.h"
#include "common/base/record.h"
#include "common/process/log.h"
#include "common/process/rocksdb_errors.h"
#include "common/status.h"
#include "rocksdb/env.h"
#include "rocksdb/listener.h"
#include "rocksdb/write_batch.h"
#include "storagenode/store/database/database_options.h"
#include "storagenode/store/database/file_system.h"

namespace octo::node {
namespace {

bool IsDamage(const rocksdb::Status& status) {
  // A missing CURRENT file or column family is an "invalid argument".
  return status.IsCorruption() || status.IsPathNotFound() ||
         status.IsNotFound() || status.IsInvalidArgument();
}

// A repair turns the whole log into tables, even what was flushed already, and
// RocksDB's checks take the harmless duplicates for corruption. Debian's build
// makes the checks whatever this says.
std::vector<rocksdb::ColumnFamilyDescriptor> Lenient(
    std::vector<rocksdb::ColumnFamilyDescriptor> families) {
  for (auto& family : families) family.options.force_consistency_checks = false;
  return families;
}

// The newer of the two tables that those checks complain of, or "". Only
// RocksDB 7 complains, and only its message names the tables. If the message is
// not understood, the repair fails and deletes no table.
std::string DuplicateTable(const rocksdb::Status& complaint) {
  const std::string text = complaint.ToString();
  const std::vector<absl::string_view> parts = absl::StrSplit(text, "file #");
  if (parts.size() != 3) return "";
  uint64_t newest = 0;
  for (absl::string_view part : {parts[1], parts[2]}) {
    uint64_t number = 0;
    if (!absl::SimpleAtoi(part.substr(0, part.find(' ')), &number)) return "";
    newest = std::max(newest, number);
  }
  return absl::StrFormat("%06d.sst", newest);
}

absl::Status SyncNames(rocksdb::Env& env, const std::string& folder) {
  std::unique_ptr<rocksdb::Directory> names;
  OCTO_RETURN_IF_ERROR(FromRocks(env.NewDirectory(folder, &names)));
  return FromRocks(names->Fsync());
}

}  // namespace

absl::Status FromRocks(const rocksdb::Status& status) {
  if (status.ok()) return absl::OkStatus();
  const std::string text = status.ToString();
  if (status.IsCorruption()) return absl::DataLossError(text);
  if (IsOutOfSpace(status)) {
    return absl::ResourceExhaustedError(
        absl::StrCat("the node is full: ", text));
  }
  return absl::UnavailableError(text);
}

absl::Status FromRocksRead(const rocksdb::Status& status) {
  if (status.ok()) return absl::OkStatus();
  const std::string text = status.ToString();
  if (MayBeCausedBy(status, {EMFILE, ENFILE, ENOMEM})) {
    return absl::UnavailableError(text);
  }
  return absl::DataLossError(text);
}

// Keeps the first failure, the store's own or one of RocksDB's threads'.
class RocksInstance::FailureListener : public rocksdb::EventListener {
 public:
  void OnBackgroundError(rocksdb::BackgroundErrorReason /*reason*/,
                         rocksdb::Status* error) override {
    Record(FromRocks(*error));
  }
  // RocksDB's own recovery may claim success while writes still fail.
  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/,
                            rocksdb::Status /*error*/, bool* recover) override {
    *recover = false;
  }
  // In a salvaged database, corruption is not a background error.
  void OnCompactionCompleted(rocksdb::DB* /*db*/,
                             const rocksdb::CompactionJobInfo& job) override {
    if (job.status.IsCorruption()) Record(FromRocks(job.status));
  }

  void Record(const absl::Status& status) {
    absl::MutexLock lock(&mutex_);
    if (status.ok() || !failure_.ok()) return;
    LogError("the database takes no more writes: %s", status.message());
    failure_ = status;
  }
  absl::Status failure() const {
    absl::MutexLock lock(&mutex_);
    return failure_;
  }

 private:
  mutable absl::Mutex mutex_;
  absl::Status failure_;
};

RocksInstance::RocksInstance(const StoreOptions& options,
                             const DiskSpace& space)
    : path_(options.folder + "/db"),
      listener_(std::make_shared<FailureListener>()),
      options_(DatabaseOptions(options, space)),
      descriptors_(ColumnFamilies(options, space)) {
  env_ = NodeEnvironment(options.env != nullptr ? *options.env : *options_.env,
                         direct_io(), [this](const rocksdb::Status& error) {
                           listener_->Record(FromRocks(error));
                         });
  options_.env = env_.get();
  options_.listeners.push_back(listener_);
}

RocksInstance::~RocksInstance() { Close(); }

absl::StatusOr<std::unique_ptr<RocksInstance>> RocksInstance::Open(
    const StoreOptions& options, const DiskSpace& space) {
  std::unique_ptr<RocksInstance> self(new RocksInstance(options, space));
  OCTO_RETURN_IF_ERROR(self->CreateIfAbsent());
  const rocksdb::Status synced = self->SyncLeftovers();
  const auto open = [&] {
    return self->OpenAt(self->path_, /*strict=*/true, /*writable=*/true);
  };
  rocksdb::Status status = open();
  if (status.IsNoSpace()) {
    space.DropBallast();
    status = open();
  }
  if (IsDamage(status)) {
    LogError("the database is damaged; salvaging it: %s", status.ToString());
    status = self->Salvage();
  }
  if (status.ok()) {
    self->listener_->Record(FromRocks(synced));
    return self;
  }
  if (!self->OpenAt(self->path_, /*strict=*/false, /*writable=*/false).ok()) {
    return FromRocks(status);
  }
  self->listener_->Record(FromRocks(status));
  return self;
}

// The database appears whole, by a rename. So one that lacks a part is damaged,
// and is never taken for new and emptied.
absl::Status RocksInstance::CreateIfAbsent() {
  rocksdb::Env& env = *options_.env;
  if (!env.FileExists(path_).IsNotFound()) return absl::OkStatus();
  const std::string draft = path_ + ".new";
  if (env.FileExists(draft).ok()) {
    rocksdb::DestroyDB(draft, rocksdb::Options(options_, {}));
  }
  OCTO_RETURN_IF_ERROR(FromRocks(env.CreateDirIfMissing(draft)));
  OCTO_RETURN_IF_ERROR(
      FromRocks(OpenAt(draft, /*strict=*/true, /*writable=*/true)));
  // Salvage knows a column family only by its tables, and drops what the log
  // holds for any other. So each that the log serves gets a table for good,
  // under a key that no chunk can have.
  rocksdb::WriteBatch anchors;
  for (auto* family : {index(), headers(), rows(v1::SHELF_LOGGED)}) {
    anchors.Put(family, std::string(8, '\0'), std::string(1, kRecordVersion));
  }
  OCTO_RETURN_IF_ERROR(Write(anchors));
  OCTO_RETURN_IF_ERROR(FlushAll());
  Close();
  OCTO_RETURN_IF_ERROR(FromRocks(env.RenameFile(draft, path_)));
  return SyncNames(env, path_.substr(0, path_.rfind('/')));
}

// A process that was killed leaves writes that can be read but are not durable.
// Nothing may be built on them until they are.
rocksdb::Status RocksInstance::SyncLeftovers() {
  std::vector<std::string> names;
  rocksdb::Status status = env_->GetChildren(path_, &names);
  for (const std::string& name : names) {
    const std::string path = absl::StrCat(path_, "/", name);
    // Release 1 wrote its tables under such names.
    if (absl::EndsWith(name, ".draft")) env_->DeleteFile(path);
    if (!absl::EndsWith(name, ".log") &&
        !absl::EndsWith(name, kOpenTableSuffix))
      continue;
    std::unique_ptr<rocksdb::WritableFile> file;
    if (status.ok()) status = env_->ReopenWritableFile(path, &file, {});
    if (status.ok()) status = file->Sync();
    // After a failed sync, the page cache holds what the disk never will.
    if (status.ok()) file->InvalidateCache(0, 0).PermitUncheckedError();
  }
  return status;
}

rocksdb::Status RocksInstance::OpenAt(const std::string& path, bool strict,
                                      bool writable) {
  rocksdb::DBOptions options = options_;
  options.create_if_missing = path != path_;
  options.create_missing_column_families = path != path_ || !strict;
  options.paranoid_checks = strict;
  if (!strict) {
    options.wal_recovery_mode =
        rocksdb::WALRecoveryMode::kSkipAnyCorruptedRecords;
  }
  const auto descriptors = strict ? descriptors_ : Lenient(descriptors_);
  rocksdb::DB* db = nullptr;
  rocksdb::Status status =
      writable ? rocksdb::DB::Open(options, path, descriptors, &families_, &db)
               : rocksdb::DB::OpenForReadOnly(options, path, descriptors,
                                              &families_, &db);
  db_.reset(db);
  return status;
}

rocksdb::Status RocksInstance::Salvage() {
  salvaged_ = true;
  if (!ManifestIsSound()) {
    if (rocksdb::Status status = RebuildManifest(); !status.ok()) return status;
  }
  return OpenAt(path_, /*strict=*/false, /*writable=*/true);
}

rocksdb::Status RocksInstance::RebuildManifest() {
  LogError("rebuilding the manifest of %s from its tables", path_);
  rocksdb::Env& env = *options_.env;
  rocksdb::DBOptions options = options_;
  options.listeners.clear();
  std::vector<std::string> original;
  rocksdb::Status status = env.GetChildren(path_, &original);
  while (status.ok()) {
    status = rocksdb::RepairDB(path_, options, Lenient(descriptors_));
    if (status.ok()) return status;
    // A flush starts a new log, so a table made from a log that overlaps an
    // older table holds nothing more.
    const std::string table = DuplicateTable(status);
    if (!table.empty() && std::ranges::count(original, table) == 0) {
      status = env.DeleteFile(absl::StrCat(path_, "/", table));
    }
  }
  // The next start would trust half a manifest, and delete the other tables.
  env.DeleteFile(path_ + "/CURRENT");
  return status;
}

// Opening for writing deletes every table that the manifest does not name. Any
// crash leaves a few of those, but a manifest that also names missing tables
// has lost its end.
bool RocksInstance::ManifestIsSound() {
  if (!OpenAt(path_, /*strict=*/false, /*writable=*/false).ok()) return false;
  std::vector<rocksdb::LiveFileMetaData> tables;
  db_->GetLiveFilesMetaData(&tables);
  Close();
  std::vector<std::string> files;
  if (!options_.env->GetChildren(path_, &files).ok()) return false;
  absl::flat_hash_set<std::string> unnamed;
  for (const std::string& file : files) {
    if (absl::EndsWith(file, ".sst")) unnamed.insert(file);
  }
  size_t found = 0;
  for (const auto& table : tables)
    found += unnamed.erase(table.relative_filename);
  return unnamed.empty() || found == tables.size();
}

void RocksInstance::Close() {
  if (db_ == nullptr) return;
  for (auto* family : families_) db_->DestroyColumnFamilyHandle(family);
  families_.clear();
  db_.reset();
}

absl::Status RocksInstance::SyncFolder() const {
  return SyncNames(*env_, path_);
}

absl::Status RocksInstance::failure() const { return listener_->failure(); }

absl::Status RocksInstance::Fail(absl::Status status) {
  listener_->Record(status);
  return status;
}

absl::Status RocksInstance::Write(rocksdb::WriteBatch& batch, bool sync) {
  OCTO_RETURN_IF_ERROR(failure());
  rocksdb::WriteOptions options;
  options.sync = sync;
  listener_->Record(FromRocks(db_->Write(options, &batch)));
  return failure();
}

absl::Status RocksInstance::Flush(
    const std::vector<rocksdb::ColumnFamilyHandle*>& families) {
  OCTO_RETURN_IF_ERROR(failure());
  rocksdb::FlushOptions options;
  options.allow_write_stall = true;
  return Fail(FromRocks(db_->Flush(options, families)));
}

absl::Status RocksInstance::FlushAll() {
  return Flush({rows(v1::SHELF_LOGGED), headers(), index()});
}

absl::Status RocksInstance::FlushIndex() { return Flush({index()}); }

absl::Status RocksInstance::CompactIndex() {
  for (auto* family : {index(), headers()}) {
    OCTO_RETURN_IF_ERROR(failure());
    OCTO_RETURN_IF_ERROR(
        Fail(FromRocks(db_->CompactRange({}, family, nullptr, nullptr))));
  }
  return absl::OkStatus();
}

}  // namespace octo::node
