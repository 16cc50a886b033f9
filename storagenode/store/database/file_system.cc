#include "storagenode/store/database/file_system.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <mutex>
#include <utility>
#include <vector>

#include "common/base/files.h"
#include "rocksdb/file_system.h"
#include "storagenode/store/database/page_buffer.h"

namespace octo::node {
namespace {

using rocksdb::FSRandomAccessFile;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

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
  NodeFileSystem(const std::shared_ptr<FileSystem>& base, bool direct)
      : FileSystemWrapper(base), direct_(direct) {}

  const char* Name() const override { return "NodeFileSystem"; }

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
};

}  // namespace

bool TakesDirectIo(const std::string& folder) {
  const auto file = OpenFile(folder, O_TMPFILE | O_WRONLY | O_DIRECT);
  alignas(kPageBytes) static const std::array<char, kPageBytes> kPage = {};
  if (!file.ok()) return false;
  // A disk that is full now may have room later.
  return write(file->get(), kPage.data(), kPage.size()) >= 0 || errno == ENOSPC;
}

std::unique_ptr<rocksdb::Env> NodeEnvironment(rocksdb::Env& base, bool direct) {
  return rocksdb::NewCompositeEnv(
      std::make_shared<NodeFileSystem>(base.GetFileSystem(), direct));
}

}  // namespace octo::node
