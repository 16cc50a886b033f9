#include "storagenode/uncached_io.h"

#include <fcntl.h>

#include <cstdint>
#include <mutex>
#include <utility>

#include "common/files.h"
#include "rocksdb/file_system.h"

namespace octo::node {
namespace {

using rocksdb::FSRandomAccessFile;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

class UncachedLog : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  using FSWritableFileOwnerWrapper::FSWritableFileOwnerWrapper;

  IOStatus Sync(const IOOptions& options, IODebugContext* debug) override {
    IOStatus status = target()->Sync(options, debug);
    const uint64_t size = target()->GetFileSize(options, debug);
    // In steps, which are fewer calls, and spare the page that is appended to.
    const uint64_t end = size - size % kStepBytes;
    if (status.ok() && end > dropped_) {
      target()->InvalidateCache(0, end).PermitUncheckedError();
      dropped_ = end;
    }
    return status;
  }

 private:
  static constexpr uint64_t kStepBytes = 256 << 10;

  uint64_t dropped_ = 0;
};

class UncachedTable : public rocksdb::FSRandomAccessFileOwnerWrapper {
 public:
  UncachedTable(std::unique_ptr<FSRandomAccessFile> cached,
                rocksdb::FileSystem& files, std::string path)
      : FSRandomAccessFileOwnerWrapper(std::move(cached)),
        files_(files),
        path_(std::move(path)) {}

  IOStatus Read(uint64_t offset, size_t size, const IOOptions& options,
                rocksdb::Slice* result, char* scratch,
                IODebugContext* debug) const override {
    const bool whole_pages =
        (offset | size | reinterpret_cast<uintptr_t>(scratch)) % kPageBytes ==
        0;
    if (size >= kMinDirectReadBytes && whole_pages) {
      std::call_once(opened_, &UncachedTable::OpenDirect, this);
      // Only the ordinary way's failure may be taken for damage.
      if (direct_ != nullptr &&
          direct_->Read(offset, size, options, result, scratch, debug).ok()) {
        return IOStatus::OK();
      }
    }
    return target()->Read(offset, size, options, result, scratch, debug);
  }

 private:
  static constexpr uint64_t kPageBytes = 4096;
  static constexpr size_t kMinDirectReadBytes = 64 << 10;

  void OpenDirect() const {
    rocksdb::FileOptions options;
    options.use_direct_reads = true;
    files_.NewRandomAccessFile(path_, options, &direct_, nullptr)
        .PermitUncheckedError();
  }

  rocksdb::FileSystem& files_;
  const std::string path_;
  mutable std::once_flag opened_;
  mutable std::unique_ptr<FSRandomAccessFile> direct_;
};

class UncachedFileSystem : public rocksdb::FileSystemWrapper {
 public:
  using FileSystemWrapper::FileSystemWrapper;

  const char* Name() const override { return "UncachedFileSystem"; }

  IOStatus NewWritableFile(const std::string& path,
                           const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext* debug) override {
    IOStatus status = target()->NewWritableFile(path, options, file, debug);
    if (status.ok() && path.ends_with(".log")) {
      *file = std::make_unique<UncachedLog>(std::move(*file));
    }
    return status;
  }

  IOStatus NewRandomAccessFile(const std::string& path,
                               const rocksdb::FileOptions& options,
                               std::unique_ptr<FSRandomAccessFile>* file,
                               IODebugContext* debug) override {
    IOStatus status = target()->NewRandomAccessFile(path, options, file, debug);
    if (status.ok()) {
      *file =
          std::make_unique<UncachedTable>(std::move(*file), *target(), path);
    }
    return status;
  }
};

}  // namespace

bool TakesDirectWrites(const std::string& folder) {
  return OpenFile(folder, O_TMPFILE | O_WRONLY | O_DIRECT).ok();
}

std::unique_ptr<rocksdb::Env> WithUncachedIo(rocksdb::Env& base) {
  return rocksdb::NewCompositeEnv(
      std::make_shared<UncachedFileSystem>(base.GetFileSystem()));
}

}  // namespace octo::node
