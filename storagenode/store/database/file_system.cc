#include "storagenode/store/database/file_system.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <cstdint>
#include <mutex>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "common/base/files.h"
#include "rocksdb/file_system.h"
#include "storagenode/store/database/page_buffer.h"

namespace octo::node {
namespace {

using rocksdb::FSRandomAccessFile;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

// Remembers the first error in writing any log.
class LogFailure {
 public:
  explicit LogFailure(LogErrorHandler handler) : handler_(std::move(handler)) {}

  // Runs `step`, unless one has failed. Returns OK whatever happens.
  IOStatus Hide(absl::FunctionRef<IOStatus()> step) {
    if (happened_) return {};
    if (const IOStatus status = step(); !status.ok()) {
      handler_(status);
      happened_ = true;
    }
    return {};
  }
  bool happened() const { return happened_; }

 private:
  const LogErrorHandler handler_;
  std::atomic<bool> happened_ = false;
};

class QuietLog : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  QuietLog(std::unique_ptr<FSWritableFile> file, LogFailure& failure)
      : FSWritableFileOwnerWrapper(std::move(file)), failure_(failure) {}

  using FSWritableFileOwnerWrapper::Append;
  IOStatus Append(const rocksdb::Slice& bytes, const IOOptions& options,
                  IODebugContext* debug) override {
    return failure_.Hide(
        [&] { return target()->Append(bytes, options, debug); });
  }
  IOStatus Sync(const IOOptions& options, IODebugContext* debug) override {
    return failure_.Hide([&] { return target()->Sync(options, debug); });
  }

 private:
  LogFailure& failure_;
};

class DirectTable : public rocksdb::FSRandomAccessFileOwnerWrapper {
 public:
  DirectTable(std::unique_ptr<FSRandomAccessFile> cached,
              rocksdb::FileSystem& files, std::string path)
      : FSRandomAccessFileOwnerWrapper(std::move(cached)),
        files_(files),
        path_(std::move(path)) {}

  IOStatus Read(uint64_t offset, size_t size, const IOOptions& options,
                rocksdb::Slice* result, char* scratch,
                IODebugContext* debug) const override {
    const uint64_t bounds =
        offset | size | reinterpret_cast<uintptr_t>(scratch);
    if (size >= kMinDirectIoBytes && bounds % kPageBytes == 0) {
      std::call_once(opened_, &DirectTable::OpenDirect, this);
      // If the direct read fails, read through the page cache. Only a failure
      // of that read counts as damage.
      if (direct_ != nullptr &&
          bounds % direct_->GetRequiredBufferAlignment() == 0 &&
          direct_->Read(offset, size, options, result, scratch, debug).ok()) {
        return IOStatus::OK();
      }
    }
    return target()->Read(offset, size, options, result, scratch, debug);
  }

 private:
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

// Debian's RocksDB keeps its assertions, and aborts on one if a table ends
// sooner than it did when it was opened.
class SizedTable : public rocksdb::FSRandomAccessFileOwnerWrapper {
 public:
  SizedTable(std::unique_ptr<FSRandomAccessFile> file, uint64_t size)
      : FSRandomAccessFileOwnerWrapper(std::move(file)), size_(size) {}

  IOStatus Read(uint64_t offset, size_t size, const IOOptions& options,
                rocksdb::Slice* result, char* scratch,
                IODebugContext* debug) const override {
    IOStatus status =
        target()->Read(offset, size, options, result, scratch, debug);
    if (status.ok() &&
        offset + result->size() < std::min(offset + size, size_)) {
      return IOStatus::Corruption("its table file was cut short");
    }
    return status;
  }

 private:
  const uint64_t size_;
};

class NodeFileSystem : public rocksdb::FileSystemWrapper {
 public:
  NodeFileSystem(const std::shared_ptr<FileSystem>& base, bool direct,
                 LogErrorHandler handler)
      : FileSystemWrapper(base),
        direct_(direct),
        log_failure_(std::move(handler)) {}

  const char* Name() const override { return "NodeFileSystem"; }

  IOStatus NewWritableFile(const std::string& path,
                           const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext* debug) override {
    // A flush must not build on a log that it takes for synced.
    if (log_failure_.happened()) return IOStatus::IOError("the log has failed");
    IOStatus status = target()->NewWritableFile(path, options, file, debug);
    if (status.ok() && path.ends_with(".log"))
      *file = std::make_unique<QuietLog>(std::move(*file), log_failure_);
    return status;
  }

  IOStatus NewRandomAccessFile(const std::string& path,
                               const rocksdb::FileOptions& options,
                               std::unique_ptr<FSRandomAccessFile>* file,
                               IODebugContext* debug) override {
    IOStatus status = target()->NewRandomAccessFile(path, options, file, debug);
    uint64_t size = 0;
    if (status.ok()) status = target()->GetFileSize(path, {}, &size, debug);
    if (!status.ok()) return status;
    if (direct_) {
      *file = std::make_unique<DirectTable>(std::move(*file), *target(), path);
    }
    *file = std::make_unique<SizedTable>(std::move(*file), size);
    return status;
  }

  // The base class keeps these from the file system, which would then look up
  // the disk's block size for every direct file.
  rocksdb::Status RegisterDbPaths(
      const std::vector<std::string>& paths) override {
    return target()->RegisterDbPaths(paths);
  }
  rocksdb::Status UnregisterDbPaths(
      const std::vector<std::string>& paths) override {
    return target()->UnregisterDbPaths(paths);
  }

 private:
  const bool direct_;
  LogFailure log_failure_;
};

}  // namespace

bool TakesDirectIo(const std::string& folder) {
  const auto file = OpenFile(folder, O_TMPFILE | O_WRONLY | O_DIRECT);
  alignas(kPageBytes) static const std::array<char, kPageBytes> kPage = {};
  if (!file.ok()) return false;
  // A disk that is full now may have room later.
  return write(file->get(), kPage.data(), kPage.size()) >= 0 || errno == ENOSPC;
}

std::unique_ptr<rocksdb::Env> NodeEnvironment(rocksdb::Env& base, bool direct,
                                              LogErrorHandler handler) {
  return rocksdb::NewCompositeEnv(std::make_shared<NodeFileSystem>(
      base.GetFileSystem(), direct, std::move(handler)));
}

}  // namespace octo::node
