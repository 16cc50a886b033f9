// How the space of deleted chunks comes back.
#include <algorithm>
#include <atomic>
#include <filesystem>
#include <random>
#include <thread>

#include "absl/synchronization/notification.h"
#include "common/base/bytes.h"
#include "common/base/record.h"
#include "rocksdb/write_batch.h"
#include "storagenode/store/chunk_index.h"
#include "storagenode/store/table/rows.h"
#include "tests/storagenode/store/store_fixture.h"
#include "tests/support/volatile_disk.h"

namespace octo::node {
namespace {

using test::Eventually;
using test::Must;
using Ids = std::vector<uint64_t>;

constexpr uint64_t kEmptyFolder = 512 << 10;

Ids EverySecond(uint64_t first, uint64_t last) {
  Ids ids;
  for (uint64_t id = first; id <= last; id += 2) ids.push_back(id);
  return ids;
}

class ReclaimTest : public StoreTest {
 protected:
  ~ReclaimTest() override { Close(); }

  bool ShrinksToItsChunks() {
    const uint64_t live = store().State().chunk_bytes;
    return Eventually(
        [&] { return FolderBytes() < live * 105 / 100 + kEmptyFolder; });
  }

  // Stores the chunks on a shelf of release 1, in the closed store.
  void PutAsRelease1(v1::Shelf shelf, uint64_t first, uint64_t last,
                     bool flush) {
    const DiskSpace space(options_);
    const auto database = Must(RocksInstance::Open(options_, space));
    rocksdb::WriteBatch rows;
    v1::ChunkGroup group;
    for (uint64_t id = first; id <= last; ++id) {
      const SampleChunk chunk(id, kLarge);
      for (uint32_t row = 0; row < kLarge.alpha; ++row) {
        std::string value;
        AppendBigEndian64(chunk.checksums[row], &value);
        value.append(chunk.bytes, size_t{row} * kLarge.row_bytes,
                     kLarge.row_bytes);
        rows.Put(database->rows(shelf), RowKey(id, row), value);
      }
      v1::ChunkGroup::Entry& entry = *group.add_entries();
      entry.set_chunk_id(id);
      entry.set_header(EncodeRecord(chunk.header));
      v1::ChunkRecord& record = *entry.mutable_record();
      record.set_shelf(shelf);
      record.set_slot(id);
      record.set_stripe_id(chunk.header.stripe().id());
      record.set_alpha(kLarge.alpha);
      record.set_sub_chunk_bytes(kLarge.row_bytes);
      record.set_checksum(ChunkOf(chunk.header).checksum());
    }
    ASSERT_OK(database->Write(rows));
    ChunkIndex index(
        *database, [](int, const v1::ChunkRecord&) {}, absl::ZeroDuration());
    ASSERT_OK(index.Add(group, last));
    if (flush) database->db().Flush({}, database->rows(shelf));
  }

  test::VolatileDisk disk_;
};

TEST_F(ReclaimTest, GivesBackTheSpaceOfEverySecondChunk) {
  options_.idle_after = absl::Milliseconds(200);
  Fill(1, 64, kLarge);
  Fill(65, 464, kSmall);
  ASSERT_OK(store().Remove(EverySecond(1, 464)));
  // The work that is left must not depend on memory.
  Close();
  EXPECT_TRUE(ShrinksToItsChunks());
  for (uint64_t id : EverySecond(2, 464))
    EXPECT_OK(ReadBack(id, id > 64 ? kSmall : kLarge));
  ASSERT_OK(store().Remove(EverySecond(2, 464)));
  EXPECT_TRUE(Eventually([&] { return FolderBytes() < kEmptyFolder; }));
}

TEST_F(ReclaimTest, GivesBackSpaceFromTheOpenTableWhileWritesGoOn) {
  options_.table_bytes = 64 << 20;
  Fill(1, 100, kLarge);
  ASSERT_OK(store().Remove(EverySecond(1, 100)));
  uint64_t id = 100;
  EXPECT_TRUE(Eventually([&] {
    return Put(++id, kSmall).ok() && FolderBytes() < 80 * kLarge.bytes();
  }));
  for (uint64_t kept : EverySecond(2, 100)) EXPECT_OK(ReadBack(kept, kLarge));
}

TEST_F(ReclaimTest, GivesBackThePaddingOfSmallWrites) {
  options_.idle_after = absl::Milliseconds(200);
  options_.table_bytes = 64 << 20;
  Fill(1, 500, {1, 4096});
  EXPECT_TRUE(ShrinksToItsChunks());
}

TEST_F(ReclaimTest, RewritesNoLoneChunksOf64KiBNorSmallTables) {
  options_.idle_after = absl::ZeroDuration();
  for (uint64_t id = 1; id <= 60; id += 20) {
    Fill(id, id + 19, {8, 8192});
    Close();
  }
  std::vector<std::string> tables = Files(".sst");
  tables.resize(3);
  // By the time that these have gone, the store has looked at every table.
  for (const uint64_t id : {61, 62}) {
    Fill(id, id, kLarge);
    const std::string open = Files(".open").front();
    ASSERT_OK(store().Remove({id}));
    ASSERT_TRUE(Eventually([&] { return !std::filesystem::exists(open); }));
  }
  for (const std::string& table : tables)
    EXPECT_TRUE(std::filesystem::exists(table));
  EXPECT_EQ(Files(".open").size(), 0);
}

TEST_F(ReclaimTest, LeavesRelease1sTablesInPlaceUntilTheyHaveGarbage) {
  PutAsRelease1(v1::SHELF_PACKED, 1, 10, /*flush=*/true);
  PutAsRelease1(v1::SHELF_FRESH, 11, 20, /*flush=*/true);
  const std::vector<std::string> tables = Files(".sst");
  PutAsRelease1(v1::SHELF_LOGGED, 21, 30, /*flush=*/false);
  options_.idle_after = absl::ZeroDuration();
  store();
  ASSERT_TRUE(Eventually([&] { return Files(".log").size() == 1; }));
  Fill(31, 40, kLarge);
  for (uint64_t id = 1; id <= 40; ++id) EXPECT_OK(ReadBack(id, kLarge));
  EXPECT_EQ(DamagedIds(), Ids{});
  EXPECT_TRUE(std::filesystem::exists(tables[0]));
  EXPECT_TRUE(std::filesystem::exists(tables[1]));

  ASSERT_OK(store().Remove(EverySecond(1, 40)));
  EXPECT_TRUE(ShrinksToItsChunks());
  for (uint64_t id : EverySecond(2, 40)) EXPECT_OK(ReadBack(id, kLarge));
}

TEST_F(ReclaimTest, AReadFollowsAChunkThatIsMovedUnderIt) {
  Fill(1, 16, kLarge);
  const std::string table = Files(".sst").front();
  std::string bytes;
  // This runs after the chunk has been looked up, and before it is read.
  const auto allocate = [&](size_t size) {
    if (bytes.empty())
      std::thread([&] { Must(store().Remove(EverySecond(2, 16))); }).join();
    EXPECT_TRUE(Eventually([&] { return !std::filesystem::exists(table); }));
    bytes.resize(size);
    return bytes.data();
  };
  EXPECT_TRUE(Must(store().Read(1, {0}, allocate)).rows.front() ==
              SampleChunk(1, kLarge).bytes.substr(0, kLarge.row_bytes));
  EXPECT_EQ(store().State().damaged_count, 0);
}

TEST_F(ReclaimTest, HoldsAllWritersBackWhileItIsBehind) {
  store();
  Close();
  options_.env = disk_.env();
  options_.table_bytes = 2 * kLarge.bytes();
  Fill(1, 300, kLarge);
  static thread_local bool is_writer = false;
  is_writer = true;
  std::atomic<bool> stuck = false;
  absl::Notification go_on;
  disk_.BeforeSync([&] {
    if (is_writer) return;
    stuck = true;
    go_on.WaitForNotification();
  });
  EXPECT_OK(store().Remove(EverySecond(1, 300)));
  EXPECT_TRUE(Eventually([&] { return stuck.load(); }));

  std::atomic<int> refused = 0;
  std::vector<std::thread> writers;
  for (uint64_t id = 301; id <= 332; ++id) {
    writers.emplace_back([&, id] {
      is_writer = true;
      refused += absl::IsAborted(Put(id, kLarge));
    });
  }
  for (std::thread& writer : writers) writer.join();
  // The one chunk that has been copied frees the room of one more.
  EXPECT_GE(refused, 30);
  go_on.Notify();
  for (uint64_t id = 301; id <= 332; ++id) {
    EXPECT_TRUE(Eventually([&] { return Put(id, kLarge).ok(); }));
  }
  Close();
}

TEST_F(ReclaimTest, ServesWritersReadersAndDeletersWhileItRewrites) {
  options_.idle_after = absl::ZeroDuration();
  options_.table_bytes = 512 << 10;
  store();
  const absl::Time end = absl::Now() + absl::Seconds(2);
  std::atomic<uint64_t> kept = 0;
  std::vector<std::thread> threads;
  for (uint64_t thread = 1; thread <= 4; ++thread) {
    threads.emplace_back([&, thread] {
      std::mt19937_64 random(thread);
      const auto shape = [](uint64_t id) { return id % 3 ? kSmall : kLarge; };
      Ids held;
      for (uint64_t id = thread << 20; absl::Now() < end; ++id) {
        ASSERT_OK(Put(id, shape(id)));
        held.push_back(id);
        std::shuffle(held.begin(), held.end(), random);
        if (held.size() > 20) {
          ASSERT_OK(store().Remove({held.back()}));
          held.pop_back();
        }
        for (uint64_t old : held) ASSERT_OK(store().Verify(old));
      }
      kept += held.size();
    });
  }
  for (std::thread& thread : threads) thread.join();
  EXPECT_EQ(store().State().chunk_count, kept);
  EXPECT_EQ(store().State().damaged_count, 0);
  EXPECT_EQ(store().State().fault, "");
}

}  // namespace
}  // namespace octo::node
