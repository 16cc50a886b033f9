#include <algorithm>
#include <filesystem>
#include <fstream>
#include <random>

#include "absl/strings/match.h"
#include "common/base/files.h"
#include "rocksdb/write_batch.h"
#include "storagenode/store/database/rocks_instance.h"
#include "tests/storagenode/store/store_fixture.h"

namespace octo::node {
namespace {

namespace fs = std::filesystem;
using absl::StatusCode;
using test::Eventually;
using test::Must;
using Ids = std::vector<uint64_t>;

void Flip(const std::string& path, uint64_t offset) {
  std::fstream file(path, std::ios::in | std::ios::out | std::ios::binary);
  file.seekg(static_cast<std::streamoff>(offset));
  const char byte = static_cast<char>(file.get() ^ 0x40);
  file.seekp(static_cast<std::streamoff>(offset));
  file.put(byte);
}

class DamageTest : public StoreTest {
 protected:
  struct Spot {
    std::string path;
    uint64_t offset = 0;
  };

  Spot Find(const std::string& files, const std::string& bytes) const {
    for (const std::string& path : Files(files)) {
      const size_t offset = ReadFile(path).value_or("").find(bytes);
      if (offset != std::string::npos) return {path, offset};
    }
    return {};
  }
  Spot FindRow(uint64_t id, Shape shape, uint32_t row,
               const std::string& files = "") const {
    return Find(files, SampleChunk(id, shape).bytes.substr(
                           size_t{row} * shape.row_bytes, 32));
  }

  // Leaves the store closed, with everything in finished tables.
  void Settle() {
    Close();
    const DiskSpace space(options_);
    ASSERT_OK(Must(RocksInstance::Open(options_, space))->FlushAll());
  }

  bool ComesToReport(const Ids& ids) {
    return Eventually([&] { return DamagedIds() == ids; });
  }
};

TEST_F(DamageTest, AFlippedByteCostsOneRowAndIsRemembered) {
  Fill(1, 3, kLarge);
  const Spot spot = FindRow(2, kLarge, 5);
  Flip(spot.path, spot.offset);
  EXPECT_OK(Read(2, {4, 6}));
  EXPECT_EQ(DamagedIds(), Ids{});
  EXPECT_EQ(Read(2, {5}).status().code(), StatusCode::kDataLoss);
  Close();
  ASSERT_EQ(DamagedIds(), Ids{2});
  EXPECT_EQ(store().Damaged(0, 1)[0].stripe_key().upload_id(), 22);
  EXPECT_EQ(store().Check(2).code(), StatusCode::kDataLoss);
  EXPECT_TRUE(Must(store().List(1, 1, false)).chunks(0).damaged());
  EXPECT_OK(Read(2, {4, 6}));
  EXPECT_EQ(store().State().fault, "");
  ASSERT_OK(store().Remove({2}));
  Close();
  EXPECT_EQ(store().State().damaged_count, 0);
}

TEST_F(DamageTest, VerifyingFindsDamageAndClearsItWhenItHasPassed) {
  Fill(1, 1, kLarge);
  const Spot spot = FindRow(1, kLarge, 15);
  Flip(spot.path, spot.offset);
  EXPECT_EQ(store().Verify(1).status().code(), StatusCode::kDataLoss);
  Flip(spot.path, spot.offset);
  EXPECT_OK(store().Verify(1));
  EXPECT_OK(store().Check(1));
}

TEST_F(DamageTest, WritingADamagedChunkAgainMendsIt) {
  Fill(1, 1, kLarge);
  const Spot spot = FindRow(1, kLarge, 0);
  Flip(spot.path, spot.offset);
  ASSERT_FALSE(store().Verify(1).ok());
  ASSERT_OK(Put(1, kLarge));
  EXPECT_OK(ReadBack(1, kLarge));
  EXPECT_EQ(DamagedIds(), Ids{});
  EXPECT_EQ(store().State().chunk_bytes, kLarge.bytes());
}

TEST_F(DamageTest, AReadThatTheReaderChecksNeitherFindsNorReportsDamage) {
  Fill(1, 1, kSmall);
  const Spot spot = FindRow(1, kSmall, 2);
  Flip(spot.path, spot.offset);
  RowsRead read;
  EXPECT_OK(Read(1, {0, 1, 2, 3}, &read, RowCheck::kByReader));
  EXPECT_EQ(read.checksums, SampleChunk(1, kSmall).checksums);
  EXPECT_EQ(DamagedIds(), Ids{});
  EXPECT_EQ(ReadBack(1, kSmall).code(), StatusCode::kDataLoss);
}

TEST_F(DamageTest, ARewriteReportsDamageKeepsTheSoundRowsAndGoesOn) {
  Fill(1, 16, kLarge);
  const Spot spot = FindRow(2, kLarge, 5, ".sst");
  Flip(spot.path, spot.offset);
  ASSERT_OK(store().Remove({8, 9, 10, 11, 12, 13, 14, 15}));
  ASSERT_TRUE(ComesToReport({2}));
  EXPECT_OK(Read(2, {4, 6}));
  ASSERT_OK(store().Remove({2}));
  EXPECT_TRUE(Eventually([&] { return !fs::exists(spot.path); }));
  for (uint64_t id : {1, 3, 7, 16}) EXPECT_OK(ReadBack(id, kLarge));
}

TEST_F(DamageTest, OpeningReportsTheChunksOfMissingAndShortTables) {
  UseOneTablePerChunk();
  Fill(1, 4, kLarge);
  Close();
  fs::resize_file(FindRow(2, kLarge, 0).path, 50'000);
  fs::remove(FindRow(4, kLarge, 0).path);
  EXPECT_TRUE(ComesToReport({2, 4}));
  EXPECT_EQ(ReadBack(2, kLarge).code(), StatusCode::kDataLoss);
  EXPECT_EQ(ReadBack(4, kLarge).code(), StatusCode::kDataLoss);
  EXPECT_OK(ReadBack(3, kLarge));
  const std::string cut = FindRow(2, kLarge, 0).path;
  ASSERT_OK(store().Remove({2, 4}));
  Fill(5, 10, kLarge);
  ASSERT_TRUE(Eventually([&] { return !fs::exists(cut); }));
  Close();
  EXPECT_EQ(store().State().fault, "");
  EXPECT_EQ(store().State().damaged_count, 0);
}

TEST_F(DamageTest, ATableCutShortWhileTheStoreRunsIsReported) {
  UseOneTablePerChunk();
  Fill(1, 12, kLarge);
  for (uint64_t id = 1; id <= 12; ++id) {
    ASSERT_OK(ReadBack(id, kLarge));
    fs::resize_file(FindRow(id, kLarge, 0).path, id * 10'001);
    EXPECT_EQ(ReadBack(id, kLarge).code(), StatusCode::kDataLoss) << id;
  }
}

TEST_F(DamageTest, VerifyingNoticesATableDeletedWhileTheStoreRuns) {
  UseOneTablePerChunk();
  Fill(1, 2, kLarge);
  ASSERT_OK(ReadBack(1, kLarge));
  fs::remove(FindRow(1, kLarge, 0).path);
  EXPECT_FALSE(store().Verify(1).ok());
  EXPECT_EQ(DamagedIds(), Ids{1});
}

TEST_F(DamageTest, AnOpenTableThatIsDeletedTakesNoMoreWrites) {
  Fill(1, 2, kLarge);
  fs::remove(Files(".open").front());
  EXPECT_FALSE(Put(3, kLarge).ok());
  EXPECT_TRUE(ComesToReport({1, 2}));
  EXPECT_TRUE(Eventually([&] { return Put(3, kLarge).ok(); }));
  EXPECT_OK(ReadBack(3, kLarge));
}

TEST_F(DamageTest, AnOpenTableThatRocksDbCouldNotTakeIsCopiedInstead) {
  Fill(1, 2, kLarge);
  const std::string table = Files(".open").front();
  Flip(table, 20);
  Fill(3, 16, kLarge);
  EXPECT_TRUE(Eventually([&] { return !fs::exists(table); }));
  EXPECT_EQ(store().State().fault, "");
  for (uint64_t id = 1; id <= 16; ++id) EXPECT_OK(ReadBack(id, kLarge));
}

// RocksDB leaves the first after a crash, and the second if its manifest was
// written but could not be synced.
TEST_F(DamageTest, ATableKeepsItsChunksUnderBothNamesOrOnlyTheOldOne) {
  for (const uint64_t id : {1, 2}) {
    Fill(id, id, kLarge);
    const std::string open = Files(".open").front();
    fs::create_hard_link(open, sandbox_.Path("link"));
    Close();
    if (id == 2) fs::remove(FindRow(id, kLarge, 0).path);
    fs::rename(sandbox_.Path("link"), open);
    for (int start = 0; start < 2; ++start, Close()) {
      EXPECT_OK(store().Verify(id));
      EXPECT_EQ(store().State().fault, "");
      EXPECT_FALSE(fs::exists(open));
    }
  }
}

TEST_F(DamageTest, DamageToAnOpenTableCostsOnlyTheChunksThatItHits) {
  Fill(1, 8, kLarge);
  Kill();
  // As after a power cut, only the table knows of them.
  fs::resize_file(Files(".log").front(), 0);
  const Spot row = FindRow(2, kLarge, 3);
  Flip(row.path, row.offset);
  const Spot list = Find(".open", "key-5");
  Flip(list.path, list.offset);
  fs::resize_file(row.path, fs::file_size(row.path) - 5000);
  for (uint64_t id : {1, 3, 4, 6, 7}) EXPECT_OK(ReadBack(id, kLarge));
  EXPECT_EQ(DamagedIds(), Ids{2});
  EXPECT_OK(Read(2, {2, 4}));
  for (uint64_t id : {5, 8})
    EXPECT_EQ(store().Check(id).code(), StatusCode::kNotFound) << id;
  EXPECT_EQ(store().State().chunk_count, 6);
  EXPECT_EQ(store().State().fault, "");
}

TEST_F(DamageTest, ADamagedLogLosesOnlyTheRecordsNearTheDamage) {
  options_.table_bytes = 1 << 30;
  Fill(1, 1000, {1, 100});
  Close();
  const Spot spot = Find(".log", "key-500");
  Flip(spot.path, spot.offset);
  // A flush that the same power cut interrupted is no reason to read all
  // tables.
  test::WriteFile(options_.folder + "/db/000099.sst", "half a table");
  uint64_t held = 0;
  for (uint64_t id = 1; id <= 1000; ++id) held += ReadBack(id, {1, 100}).ok();
  EXPECT_FALSE(fs::exists(options_.folder + "/db/lost"));
  EXPECT_EQ(store().Check(500).code(), StatusCode::kNotFound);
  // RocksDB skips the rest of a block of 32 KiB.
  EXPECT_GE(held, 800);
  EXPECT_EQ(store().State().chunk_count, held);
  Fill(1, 1001, {1, 100});
  Close();
  for (uint64_t id = 1; id <= 1001; ++id) EXPECT_OK(ReadBack(id, {1, 100}));
}

TEST_F(DamageTest, ADamagedManifestIsRebuiltWithoutLoss) {
  const std::vector<std::function<void(const std::string&)>> faults = {
      [](const auto& path) { Flip(path, fs::file_size(path) / 2); },
      [](const auto& path) { fs::remove(path); },
      [](const auto& path) { fs::resize_file(path, 0); },
      [&](const auto&) { fs::remove(Files("CURRENT").front()); }};
  uint64_t last = 0;
  for (const auto& fault : faults) {
    SCOPED_TRACE(last / 30);
    Fill(last + 1, last + 10, kSmall);
    Fill(last + 11, last + 30, kLarge);
    last += 30;
    if (last % 60 == 0) Kill();
    Close();
    fault(Files("MANIFEST").front());
    ASSERT_EQ(store().State().fault, "");
    ASSERT_EQ(store().State().chunk_count, last);
    for (uint64_t id = 1; id <= last; ++id) {
      ASSERT_OK(ReadBack(id, (id - 1) % 30 < 10 ? kSmall : kLarge));
    }
  }
}

TEST_F(DamageTest, AManifestIsRebuiltWhenTheLogRepeatsATable) {
  // A rewrite flushes the index, and the headers keep the log alive.
  Fill(101, 110, kLarge);
  Fill(1, 40, kLarge);
  const std::string table = FindRow(101, kLarge, 0).path;
  ASSERT_OK(store().Remove({101, 102, 103, 104, 105, 106, 107, 108, 109, 110}));
  ASSERT_TRUE(Eventually([&] { return !fs::exists(table); }));
  Fill(41, 42, kSmall);
  Close();
  fs::remove(Files("MANIFEST").front());
  for (int start = 0; start < 2; ++start, Close()) {
    ASSERT_EQ(store().State().fault, "");
    for (uint64_t id = 1; id <= 42; ++id) ASSERT_OK(store().Verify(id));
  }
}

// That looks like a crash, after which RocksDB drops the tables it had begun.
TEST_F(DamageTest, AManifestCutShortLosesItsLastTablesAndSaysSo) {
  UseOneTablePerChunk();
  Fill(1, 8, kLarge);
  Close();
  const std::string manifest = Files("MANIFEST").front();
  fs::resize_file(manifest, fs::file_size(manifest) - 10);
  EXPECT_TRUE(ComesToReport({8}));
  for (uint64_t id = 1; id <= 7; ++id) EXPECT_OK(ReadBack(id, kLarge));
  ASSERT_OK(Put(8, kLarge));
  EXPECT_OK(ReadBack(8, kLarge));
}

TEST_F(DamageTest, ADamagedIndexIsAFaultButSoundChunksAreStillServed) {
  Fill(1, 200, {1, 100});
  Settle();
  // The table of rows, which is the largest, has a copy of each header.
  const std::vector<std::string> tables = Files(".sst");
  for (size_t i = 1; i < tables.size(); ++i) {
    const Spot spot = Find(fs::path(tables[i]).filename(), "key-100");
    if (!spot.path.empty()) Flip(spot.path, spot.offset);
  }
  EXPECT_EQ(store().Verify(100).status().code(), StatusCode::kDataLoss);
  EXPECT_NE(store().State().fault, "");
  EXPECT_EQ(store().State().free_bytes, 0);
  EXPECT_EQ(DamagedIds(), Ids{100});
  EXPECT_FALSE(Put(201, kSmall).ok());
  for (uint64_t id = 1; id <= 200; ++id) EXPECT_OK(ReadBack(id, {1, 100}));
}

TEST_F(DamageTest, ARecordOfAnotherVersionIsAFaultAndCostsNoRows) {
  Fill(1, 1, kLarge);
  Close();
  const auto set_version = [&](char version) {
    const DiskSpace space(options_);
    const auto database = Must(RocksInstance::Open(options_, space));
    const std::unique_ptr<rocksdb::Iterator> slot(
        database->db().NewIterator({}));
    slot->Seek("s");
    ASSERT_TRUE(slot->Valid() && slot->key().starts_with("s"));
    std::string value = slot->value().ToString();
    value.front() = version;
    rocksdb::WriteBatch batch;
    batch.Put(slot->key(), value);
    ASSERT_OK(database->Write(batch));
  };
  set_version(2);
  EXPECT_TRUE(Eventually(
      [&] { return absl::StrContains(store().State().fault, "format 2"); }));
  EXPECT_FALSE(store().Remove({1}).ok());
  Close();
  set_version(1);
  EXPECT_OK(ReadBack(1, kLarge));
  EXPECT_EQ(store().State().fault, "");
}

TEST_F(DamageTest, ADatabaseThatCannotBeOpenedIsAFault) {
  test::WriteFile(options_.folder + "/db", "not a folder");
  EXPECT_NE(store().State().fault, "");
  EXPECT_FALSE(Put(1, kSmall).ok());
  EXPECT_EQ(store().Check(1).code(), StatusCode::kUnavailable);
}

// Whatever is hit, a chunk is right, reported or absent: see ReadBack.
TEST_F(DamageTest, RandomDamageNeverYieldsWrongBytes) {
  const auto shape = [](uint64_t id) { return id % 2 ? kSmall : kLarge; };
  options_.table_bytes = 256 << 10;
  for (uint64_t id = 1; id <= 40; ++id) ASSERT_OK(Put(id, shape(id)));
  Settle();
  for (uint64_t id = 41; id <= 50; ++id) ASSERT_OK(Put(id, shape(id)));
  Kill();
  fs::rename(options_.folder, sandbox_.Path("sound"));
  options_.idle_after = absl::ZeroDuration();
  for (int seed = 1; seed <= 24; ++seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    std::mt19937_64 random(seed);
    fs::remove_all(options_.folder);
    fs::copy(sandbox_.Path("sound"), options_.folder,
             fs::copy_options::recursive);
    for (const std::string& path : Files("")) {
      const uint64_t size = fs::file_size(path);
      if (size == 0) continue;
      const uint64_t near_end = size - 1 - random() % std::min(size, 1500UL);
      const uint64_t fate = random() % 24;
      if (fate == 0) fs::remove(path);
      if (fate == 1) fs::resize_file(path, random() % size);
      if (fate == 2) Flip(path, random() % size);
      if (fate == 3) Flip(path, near_end);
    }
    for (uint64_t id = 1; id <= 50; ++id) {
      if (!absl::IsDataLoss(ReadBack(id, shape(id)))) continue;
      const Ids damaged = DamagedIds();
      EXPECT_EQ(std::count(damaged.begin(), damaged.end(), id), 1);
    }
    for (uint64_t id = 51; id <= 52; ++id) {
      if (Put(id, shape(id)).ok()) {
        EXPECT_OK(ReadBack(id, shape(id)));
      } else {
        EXPECT_NE(store().State().fault, "");
      }
    }
    Close();
  }
}

}  // namespace
}  // namespace octo::node
