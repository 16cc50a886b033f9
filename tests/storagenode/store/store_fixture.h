// A chunk store in a temporary folder, and chunks to fill it with.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "gtest/gtest.h"
#include "storagenode/store/chunk_store.h"
#include "tests/harness/support.h"

namespace octo::node {

struct Shape {
  uint32_t alpha = 1;
  uint32_t row_bytes = 0;

  uint64_t bytes() const { return uint64_t{alpha} * row_bytes; }
};

// The first goes through the page cache, and the second bypasses it.
inline constexpr Shape kSmall = {4, 4096};
inline constexpr Shape kLarge = {16, 8192};

struct SampleChunk {
  // The bytes follow from `id` and `variant`.
  SampleChunk(uint64_t id, Shape shape, uint64_t variant = 0);

  absl::Status PutIn(ChunkStore& store) const;

  v1::ChunkHeader header;
  std::vector<uint64_t> checksums;
  std::string bytes;
};

class StoreTest : public testing::Test {
 protected:
  StoreTest();

  // Opens it if it is closed.
  ChunkStore& store();
  void Close() { store_.reset(); }
  // Closes it as a crash would, leaving its tables open.
  void Kill();
  void UseOneTablePerChunk() { options_.table_bytes = 1; }

  absl::Status Put(uint64_t id, Shape shape);
  // Chunks `first` to `last`; throws on failure.
  void Fill(uint64_t first, uint64_t last, Shape shape);
  absl::StatusOr<std::string> Read(uint64_t id,
                                   const std::vector<uint32_t>& rows,
                                   RowsRead* details = nullptr,
                                   RowCheck check = RowCheck::kByNode);
  // The status of reading all of it. Wrong bytes fail the test.
  absl::Status ReadBack(uint64_t id, Shape shape);
  std::vector<uint64_t> DamagedIds();

  // The database's files whose names contain `part`, largest first.
  std::vector<std::string> Files(const std::string& part) const;
  uint64_t FolderBytes() const { return test::FolderBytes(options_.folder); }

  test::Sandbox sandbox_;
  StoreOptions options_;

 private:
  std::atomic<bool> killed_ = false;
  std::unique_ptr<ChunkStore> store_;
};

}  // namespace octo::node
