// I/O errors in reading, which may pass or may last.
#include <filesystem>

#include "rocksdb/env.h"
#include "rocksdb/file_system.h"
#include "storagenode/store/database/rocks_instance.h"
#include "tests/storagenode/store/store_fixture.h"

namespace octo::node {
namespace {

using rocksdb::FSRandomAccessFile;
using rocksdb::IOStatus;

// Only the test's own reads fail, and not those of the store's threads.
thread_local bool reads_fail = false;
// Reads across this offset fail, in every file.
thread_local uint64_t bad_offset = 0;

class FailingTable : public rocksdb::FSRandomAccessFileOwnerWrapper {
 public:
  using FSRandomAccessFileOwnerWrapper::FSRandomAccessFileOwnerWrapper;

  IOStatus Read(uint64_t offset, size_t size, const rocksdb::IOOptions& options,
                rocksdb::Slice* result, char* scratch,
                rocksdb::IODebugContext* debug) const override {
    if (reads_fail || (offset < bad_offset && bad_offset < offset + size))
      return IOStatus::IOError("Input/output error");
    return target()->Read(offset, size, options, result, scratch, debug);
  }
};

class FailingDisk : public rocksdb::FileSystemWrapper {
 public:
  FailingDisk() : FileSystemWrapper(rocksdb::FileSystem::Default()) {}

  const char* Name() const override { return "FailingDisk"; }

  IOStatus NewRandomAccessFile(const std::string& path,
                               const rocksdb::FileOptions& options,
                               std::unique_ptr<FSRandomAccessFile>* file,
                               rocksdb::IODebugContext* debug) override {
    IOStatus status = target()->NewRandomAccessFile(path, options, file, debug);
    if (status.ok()) *file = std::make_unique<FailingTable>(std::move(*file));
    return status;
  }
};

class ReadErrorTest : public StoreTest {
 protected:
  // Leaves the store closed, with its index in tables.
  void SetUp() override {
    options_.env = env_.get();
    Fill(1, 3, kSmall);
    Close();
    const DiskSpace space(options_);
    ASSERT_OK(test::Must(RocksInstance::Open(options_, space))->FlushAll());
  }
  void TearDown() override {
    reads_fail = false;
    bad_offset = 0;
    Close();
  }

  const std::unique_ptr<rocksdb::Env> env_ =
      rocksdb::NewCompositeEnv(std::make_shared<FailingDisk>());
};

TEST_F(ReadErrorTest, OneThatPassesCostsOnlyThatRead) {
  store();
  reads_fail = true;
  EXPECT_EQ(store().Verify(2).status().code(), absl::StatusCode::kUnavailable);
  reads_fail = false;
  EXPECT_EQ(store().State().fault, "");
  EXPECT_TRUE(DamagedIds().empty());
  EXPECT_OK(store().Verify(2));
  EXPECT_OK(Put(4, kSmall));
}

TEST_F(ReadErrorTest, ABadSectorInAnOpenTableHidesNoOtherChunk) {
  Fill(4, 10, kSmall);
  Kill();
  // As after a power cut, only the table knows of them.
  std::filesystem::resize_file(Files(".log").front(), 0);
  // Each group takes 20 KiB.
  bad_offset = 50'000;
  for (uint64_t id = 4; id <= 10; ++id)
    EXPECT_EQ(ReadBack(id, kSmall).ok(), id != 6) << id;
  EXPECT_EQ(DamagedIds(), std::vector<uint64_t>{6});
}

TEST_F(ReadErrorTest, OneThatLastsIsAFault) {
  options_.index_error_patience = absl::Milliseconds(200);
  store();
  reads_fail = true;
  EXPECT_TRUE(test::Eventually(
      [&] { return absl::IsDataLoss(store().Verify(2).status()); }));
  EXPECT_NE(store().State().fault, "");
}

}  // namespace
}  // namespace octo::node
