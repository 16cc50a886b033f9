// How much room a store has, and the sizes that follow from its disk's.
#pragma once

#include <atomic>
#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "storagenode/store/store_options.h"

namespace octo::node {

// Thread-safe.
class DiskSpace {
 public:
  explicit DiskSpace(const StoreOptions& options);

  uint64_t capacity_bytes() const { return capacity_bytes_; }
  uint64_t table_bytes() const { return table_bytes_; }
  // The most to commit with one sync, unless one chunk is larger.
  uint64_t group_bytes() const { return group_bytes_; }
  uint64_t write_buffer_bytes() const { return write_buffer_bytes_; }

  // What the file system has left, the reserve included.
  uint64_t AvailableBytes() const;

  // How many more bytes a store that holds `stored_bytes` will accept. After a
  // write has been refused, this is 0 until one of that size would fit.
  uint64_t FreeBytes(uint64_t stored_bytes) const;

  // ResourceExhausted unless `bytes` more fit.
  absl::Status Admit(uint64_t bytes, uint64_t stored_bytes);

  // The ballast is a file that is given up when something else has filled the
  // disk, reserve and all, so that deletions can still be logged. Once the
  // store holds much of the disk, it also keeps the room to rewrite one table.
  uint64_t BallastBytes() const;
  void DropBallast() const;
  // As far as there is room to spare.
  void RestoreBallast(uint64_t stored_bytes) const;

 private:
  uint64_t Room(uint64_t stored_bytes) const;

  const std::string folder_;
  const std::string ballast_path_;
  uint64_t disk_bytes_;
  uint64_t reserve_bytes_;
  uint64_t capacity_bytes_;
  uint64_t table_bytes_;
  uint64_t group_bytes_;
  uint64_t write_buffer_bytes_;
  std::atomic<uint64_t> refused_bytes_ = 0;
};

}  // namespace octo::node
