// A file system for RocksDB that forgets what was not synced. Killing a process
// cannot test that, because the kernel keeps its writes.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>

namespace rocksdb {
class Env;
}

namespace octo::test {

// Works on real files. Thread-safe.
//
//   VolatileDisk disk;
//   ... open a database with options.env = disk.env(), and write ...
//   disk.CutPower();
//   ... close the database ...
//   disk.RestorePower(seed);
//   ... open it again, and look for everything that was acknowledged ...
class VolatileDisk {
 public:
  VolatileDisk();
  ~VolatileDisk();

  // Lives as long as the disk.
  rocksdb::Env* env();

  // From now on every change fails.
  void CutPower();
  // From now on every sync of a file fails, until RestorePower.
  void FailSyncs();

  // Call it with the database closed. Creations and renames whose folder was
  // not synced are undone. Each file keeps what was synced and, unless `seed`
  // is 0, sometimes a random part of the rest. In a file that is written by
  // offset, that part may have a torn page, and a write unsyncs the whole of
  // the page that it begins in.
  void RestorePower(uint64_t seed = 0);

  // Runs at the start of each sync of a file, and may block. Null for nothing.
  void BeforeSync(std::function<void()> hook);

  // Syncs of files that have succeeded.
  uint64_t syncs() const;
  uint64_t written_bytes() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace octo::test
