// Records the last committed revision, to detect a log that has lost its end.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "common/base/files.h"

namespace octo::coordinator {

// RocksDB cannot tell a log that lost its end from one that was being written
// when the power failed. This small file can: it is raised after each commit is
// durable, so a log that stops short of it has lost records. It is not synced,
// which keeps it cheap; after a power cut it may trail. Thread-safe.
class CommitMark {
 public:
  // A missing or torn file counts as 0.
  static absl::StatusOr<std::unique_ptr<CommitMark>> Open(
      const std::string& path);

  uint64_t value() const;
  // Does nothing if the mark is higher.
  void Raise(uint64_t revision);

 private:
  CommitMark(FileDescriptor file, uint64_t value)
      : file_(std::move(file)), value_(value) {}

  const FileDescriptor file_;
  mutable absl::Mutex mutex_;
  uint64_t value_;
};

}  // namespace octo::coordinator
