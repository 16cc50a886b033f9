#include "tests/support/volatile_disk.h"

#include <filesystem>
#include <fstream>
#include <iterator>
#include <map>
#include <optional>
#include <random>
#include <string>

#include "absl/synchronization/mutex.h"
#include "rocksdb/env.h"
#include "rocksdb/file_system.h"

namespace octo::test {
namespace {

namespace fs = std::filesystem;
using rocksdb::FileOptions;
using rocksdb::FSWritableFile;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

constexpr uint64_t kPageBytes = 4096;

// What a power cut would leave of each file written since the last one.
struct Ledger {
  // Shared by a file's names.
  struct Content {
    uint64_t written = 0;
    uint64_t synced = 0;
    bool by_offset = false;
  };
  struct Name {
    std::shared_ptr<Content> content;
    bool durable = false;
    // What the name held before a rename that is not yet durable.
    std::optional<std::string> replaced;
  };

  // Makes a change atomically with respect to a power cut.
  IOStatus Change(const std::function<IOStatus()>& change) {
    absl::MutexLock lock(&mutex);
    return powered ? change() : IOStatus::IOError("the power is off");
  }

  // A file that is not listed is on the disk in full.
  Name& Find(const fs::path& path) {
    Name& name = names[path.lexically_normal()];
    if (name.content == nullptr) {
      name.durable = fs::exists(path);
      const uint64_t size = name.durable ? fs::file_size(path) : 0;
      name.content = std::make_shared<Content>(Content{size, size});
    }
    return name;
  }
  void Forget(const fs::path& path) { names.erase(path.lexically_normal()); }

  absl::Mutex mutex;
  bool powered = true;
  bool syncs_fail = false;
  std::map<fs::path, Name> names;
  std::function<void()> before_sync;
  uint64_t syncs = 0;
  uint64_t written_bytes = 0;
};

class VolatileFile : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  VolatileFile(std::unique_ptr<FSWritableFile> file, Ledger& ledger,
               std::shared_ptr<Ledger::Content> content)
      : FSWritableFileOwnerWrapper(std::move(file)),
        ledger_(ledger),
        content_(std::move(content)) {}

  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  IODebugContext* debug) override {
    return ledger_.Change([&] {
      content_->written += data.size();
      ledger_.written_bytes += data.size();
      return target()->Append(data, options, debug);
    });
  }
  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  const rocksdb::DataVerificationInfo&,
                  IODebugContext* debug) override {
    return Append(data, options, debug);
  }
  IOStatus PositionedAppend(const rocksdb::Slice& data, uint64_t offset,
                            const IOOptions& options,
                            IODebugContext* debug) override {
    return ledger_.Change([&] {
      content_->written = offset + data.size();
      content_->synced =
          std::min(content_->synced, offset - offset % kPageBytes);
      content_->by_offset = true;
      ledger_.written_bytes += data.size();
      return target()->PositionedAppend(data, offset, options, debug);
    });
  }
  IOStatus PositionedAppend(const rocksdb::Slice& data, uint64_t offset,
                            const IOOptions& options,
                            const rocksdb::DataVerificationInfo&,
                            IODebugContext* debug) override {
    return PositionedAppend(data, offset, options, debug);
  }
  IOStatus Truncate(uint64_t size, const IOOptions& options,
                    IODebugContext* debug) override {
    return ledger_.Change([&] {
      content_->written = size;
      content_->synced = std::min(content_->synced, size);
      return target()->Truncate(size, options, debug);
    });
  }
  IOStatus Sync(const IOOptions&, IODebugContext*) override {
    ledger_.mutex.Lock();
    const uint64_t covered = content_->written;
    const std::function<void()> hook = ledger_.before_sync;
    ledger_.mutex.Unlock();
    if (hook) hook();
    return ledger_.Change([&] {
      if (ledger_.syncs_fail) return IOStatus::IOError("the sync failed");
      content_->synced = std::max(content_->synced, covered);
      ++ledger_.syncs;
      return IOStatus::OK();
    });
  }
  IOStatus Fsync(const IOOptions& options, IODebugContext* debug) override {
    return Sync(options, debug);
  }

 private:
  Ledger& ledger_;
  const std::shared_ptr<Ledger::Content> content_;
};

class VolatileFolder : public rocksdb::FSDirectory {
 public:
  VolatileFolder(const std::string& path, Ledger& ledger)
      : path_(fs::path(path + "/").lexically_normal().parent_path()),
        ledger_(ledger) {}

  IOStatus Fsync(const IOOptions&, IODebugContext*) override {
    return ledger_.Change([&] {
      for (auto& [path, name] : ledger_.names) {
        if (path.parent_path() == path_) name.durable = true;
      }
      return IOStatus::OK();
    });
  }
  IOStatus Close(const IOOptions&, IODebugContext*) override {
    return IOStatus::OK();
  }

 private:
  const fs::path path_;
  Ledger& ledger_;
};

class VolatileFileSystem : public rocksdb::FileSystemWrapper {
 public:
  explicit VolatileFileSystem(Ledger& ledger)
      : FileSystemWrapper(FileSystem::Default()), ledger_(ledger) {}

  const char* Name() const override { return "VolatileFileSystem"; }

  IOStatus NewWritableFile(const std::string& path, const FileOptions& options,
                           std::unique_ptr<FSWritableFile>* file,
                           IODebugContext* debug) override {
    return ledger_.Change([&] {
      *ledger_.Find(path).content = {};
      return Wrap(target()->NewWritableFile(path, options, file, debug), path,
                  file);
    });
  }
  IOStatus ReopenWritableFile(const std::string& path,
                              const FileOptions& options,
                              std::unique_ptr<FSWritableFile>* file,
                              IODebugContext* debug) override {
    return ledger_.Change([&] {
      ledger_.Find(path);
      return Wrap(target()->ReopenWritableFile(path, options, file, debug),
                  path, file);
    });
  }
  IOStatus NewDirectory(const std::string& path, const IOOptions&,
                        std::unique_ptr<rocksdb::FSDirectory>* folder,
                        IODebugContext*) override {
    *folder = std::make_unique<VolatileFolder>(path, ledger_);
    return IOStatus::OK();
  }
  IOStatus DeleteFile(const std::string& path, const IOOptions& options,
                      IODebugContext* debug) override {
    return ledger_.Change([&] {
      ledger_.Forget(path);
      return target()->DeleteFile(path, options, debug);
    });
  }
  IOStatus RenameFile(const std::string& from, const std::string& to,
                      const IOOptions& options,
                      IODebugContext* debug) override {
    return ledger_.Change([&] {
      Ledger::Name renamed = {ledger_.Find(from).content, false,
                              DurableContent(to)};
      IOStatus status = target()->RenameFile(from, to, options, debug);
      if (!status.ok()) return status;
      ledger_.Forget(from);
      ledger_.Find(to) = std::move(renamed);
      return status;
    });
  }
  IOStatus LinkFile(const std::string& from, const std::string& to,
                    const IOOptions& options, IODebugContext* debug) override {
    return ledger_.Change([&] {
      IOStatus status = target()->LinkFile(from, to, options, debug);
      if (status.ok()) ledger_.Find(to) = {ledger_.Find(from).content};
      return status;
    });
  }

 private:
  IOStatus Wrap(IOStatus opened, const std::string& path,
                std::unique_ptr<FSWritableFile>* file) {
    if (!opened.ok()) return opened;
    *file = std::make_unique<VolatileFile>(std::move(*file), ledger_,
                                           ledger_.Find(path).content);
    return opened;
  }

  std::optional<std::string> DurableContent(const std::string& path) {
    const Ledger::Name& name = ledger_.Find(path);
    if (!name.durable) return name.replaced;
    std::ifstream file(path, std::ios::binary);
    return std::string(std::istreambuf_iterator<char>(file), {})
        .substr(0, name.content->synced);
  }

  Ledger& ledger_;
};

}  // namespace

struct VolatileDisk::Impl {
  Ledger ledger;
  std::unique_ptr<rocksdb::Env> env =
      rocksdb::NewCompositeEnv(std::make_shared<VolatileFileSystem>(ledger));
};

VolatileDisk::VolatileDisk() : impl_(std::make_unique<Impl>()) {}
VolatileDisk::~VolatileDisk() = default;

rocksdb::Env* VolatileDisk::env() { return impl_->env.get(); }

void VolatileDisk::CutPower() {
  absl::MutexLock lock(&impl_->ledger.mutex);
  impl_->ledger.powered = false;
}

void VolatileDisk::FailSyncs() {
  absl::MutexLock lock(&impl_->ledger.mutex);
  impl_->ledger.syncs_fail = true;
}

void VolatileDisk::RestorePower(uint64_t seed) {
  Ledger& ledger = impl_->ledger;
  absl::MutexLock lock(&ledger.mutex);
  std::mt19937_64 random(seed);
  for (const auto& [path, name] : ledger.names) {
    if (!name.durable) {
      fs::remove(path);
      if (name.replaced)
        std::ofstream(path, std::ios::binary) << *name.replaced;
    } else if (fs::exists(path)) {
      uint64_t size = name.content->synced;
      const uint64_t unsynced = name.content->written - size;
      const uint64_t fate = seed == 0 || unsynced == 0 ? 0 : random() % 3;
      if (fate == 1 && name.content->by_offset) {
        const uint64_t torn = size + random() % unsynced;
        std::fstream(path).seekp(static_cast<std::streamoff>(torn))
            << std::string(kPageBytes - torn % kPageBytes, '\0');
        size += unsynced;
      } else if (fate > 0) {
        size += random() % (unsynced + 1);
      }
      fs::resize_file(path, std::min<uint64_t>(size, fs::file_size(path)));
    }
  }
  ledger.names.clear();
  ledger.powered = true;
  ledger.syncs_fail = false;
}

void VolatileDisk::BeforeSync(std::function<void()> hook) {
  absl::MutexLock lock(&impl_->ledger.mutex);
  impl_->ledger.before_sync = std::move(hook);
}

uint64_t VolatileDisk::syncs() const {
  absl::MutexLock lock(&impl_->ledger.mutex);
  return impl_->ledger.syncs;
}

uint64_t VolatileDisk::written_bytes() const {
  absl::MutexLock lock(&impl_->ledger.mutex);
  return impl_->ledger.written_bytes;
}

}  // namespace octo::test
