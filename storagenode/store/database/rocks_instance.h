// Opens a node's RocksDB database, or as much of it as damage has left.
#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "proto/node_records.pb.h"
#include "rocksdb/db.h"
#include "storagenode/store/disk_space.h"
#include "storagenode/store/store_options.h"

namespace octo::node {

// Ends the name of a table in the database's folder that RocksDB does not know.
inline constexpr absl::string_view kOpenTableSuffix = ".open";

inline constexpr std::array<v1::Shelf, 3> kShelves = {
    v1::SHELF_LOGGED, v1::SHELF_FRESH, v1::SHELF_PACKED};

// DataLoss for corruption, ResourceExhausted for a full disk, and Unavailable
// for what may pass.
absl::Status FromRocks(const rocksdb::Status& status);
// The same for a read, where a failing or missing file is DataLoss too.
absl::Status FromRocksRead(const rocksdb::Status& status);

inline absl::string_view View(const rocksdb::Slice& slice) {
  return {slice.data(), slice.size()};
}

// Thread-safe.
class RocksInstance {
 public:
  // Creates the database if there is none. One that is damaged is salvaged, and
  // one that cannot be written is opened for reading, with failure() set.
  static absl::StatusOr<std::unique_ptr<RocksInstance>> Open(
      const StoreOptions& options, const DiskSpace& space);
  ~RocksInstance();

  rocksdb::DB& db() const { return *db_; }
  rocksdb::ColumnFamilyHandle* index() const { return families_[0]; }
  rocksdb::ColumnFamilyHandle* headers() const { return families_[1]; }
  rocksdb::ColumnFamilyHandle* rows(v1::Shelf shelf) const {
    return families_[2 + shelf];
  }

  rocksdb::FileSystem& files() const { return *env_->GetFileSystem(); }
  bool direct_io() const {
    return options_.use_direct_io_for_flush_and_compaction;
  }
  // Makes the names of new files durable.
  absl::Status SyncFolder() const;

  // Opening met damage, so records may be missing.
  bool salvaged() const { return salvaged_; }

  // Why nothing more may be written until the database is opened again.
  absl::Status failure() const;
  // Makes `status`, unless it is OK, the failure. Returns it.
  absl::Status Fail(absl::Status status);

  // With `sync`, this and all earlier writes are durable on return.
  absl::Status Write(rocksdb::WriteBatch& batch, bool sync = true);
  // Moves the write buffers into tables, which frees them and the log.
  absl::Status FlushAll();
  absl::Status FlushIndex();
  // Gives back the space of deleted records.
  absl::Status CompactIndex();

 private:
  class FailureListener;

  RocksInstance(const StoreOptions& options, const DiskSpace& space);

  absl::Status CreateIfAbsent();
  rocksdb::Status SyncLeftovers();
  rocksdb::Status OpenAt(const std::string& path, bool strict, bool writable);
  rocksdb::Status Salvage();
  bool ManifestIsSound();
  rocksdb::Status RebuildManifest();
  absl::Status Flush(const std::vector<rocksdb::ColumnFamilyHandle*>& families);
  void Close();

  const std::string path_;
  std::unique_ptr<rocksdb::Env> env_;
  const std::shared_ptr<FailureListener> listener_;
  rocksdb::DBOptions options_;
  std::vector<rocksdb::ColumnFamilyDescriptor> descriptors_;
  std::unique_ptr<rocksdb::DB> db_;
  std::vector<rocksdb::ColumnFamilyHandle*> families_;
  bool salvaged_ = false;
};

}  // namespace octo::node
