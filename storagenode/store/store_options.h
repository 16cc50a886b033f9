#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/time/time.h"

namespace rocksdb {
class Env;
}

namespace octo::node {

struct StoreOptions {
  // Holds the database and the ballast file. It must exist.
  std::string folder;
  // For groups of writes, and the index's buffers and cache.
  uint64_t memory_bytes = 32 << 20;
  // Writes stop when the file system has only this much left. Unset is a
  // sixteenth of it, and at most 4 GiB.
  std::optional<uint64_t> reserve_bytes;
  // The most chunk bytes to hold; 0 for as many as fit.
  uint64_t capacity_bytes = 0;
  // The size of a full table file; 0 follows the disk's size.
  uint64_t table_bytes = 0;
  // After this long without a write, the store tidies up thoroughly.
  absl::Duration idle_after = absl::Seconds(5);
  // Keeps bulk data out of the page cache, where the file system allows it.
  bool direct_io = true;
  // A read of the index that fails with an I/O error is taken for damage only
  // if it still fails after this long.
  absl::Duration index_error_patience = absl::Seconds(30);
  // While this fails, the store has that fault and writes nothing.
  std::function<absl::Status()> check_folder = absl::OkStatus;
  // Called with true before the store writes, and with false if it closes with
  // all its tables finished. It writes nothing while this fails.
  std::function<absl::Status(bool)> mark_open_tables = [](bool) {
    return absl::OkStatus();
  };
  // Null for the real file system.
  rocksdb::Env* env = nullptr;
};

}  // namespace octo::node
