#include <atomic>
#include <deque>
#include <filesystem>
#include <fstream>
#include <mutex>
#include <random>
#include <set>
#include <thread>

#include "common/base/checksum.h"
#include "rocksdb/write_batch.h"
#include "storagenode/store/database/rocks_instance.h"
#include "tests/storagenode/store/store_fixture.h"
#include "tests/support/volatile_disk.h"

namespace octo::node {
namespace {

Shape ShapeOf(uint64_t id) { return id % 2 ? kSmall : kLarge; }

class PowerLossTest : public StoreTest {
 protected:
  PowerLossTest() {
    StartAfresh();
    options_.table_bytes = 512 << 10;
    options_.idle_after = absl::ZeroDuration();
  }
  ~PowerLossTest() override { Close(); }

  void StartAfresh() {
    Close();
    disk_.RestorePower();
    std::filesystem::remove_all(options_.folder + "/db");
    last_id_ = 0;
    kept_.clear();
    // The disk does not model the renaming of a folder.
    options_.env = nullptr;
    store();
    Close();
    options_.env = disk_.env();
  }

  // Writes and removes until the power fails, noting what was acknowledged.
  void Work() {
    while (true) {
      const uint64_t id = ++last_id_;
      if (!Put(id, ShapeOf(id)).ok()) return;
      const bool remove = id % 3 == 0;
      if (remove && !store().Remove({id}).ok()) return;
      const std::lock_guard lock(mutex_);
      (remove ? removed_ : kept_).insert(id);
    }
  }

  // After this many more syncs.
  void CutPowerAtSync(int count) {
    syncs_left_ = count;
    disk_.BeforeSync([this] {
      if (syncs_left_-- == 0) disk_.CutPower();
    });
  }

  // Leaves the store closed.
  void Reboot(uint64_t seed) {
    disk_.CutPower();
    Close();
    disk_.BeforeSync(nullptr);
    disk_.RestorePower(seed);
  }

  void ExpectAllAcknowledged() {
    ASSERT_EQ(store().State().fault, "");
    uint64_t present = 0;
    for (uint64_t id = 1; id <= last_id_; ++id) {
      const absl::Status status = store().Verify(id).status();
      present += status.ok();
      if (kept_.contains(id)) {
        ASSERT_OK(status);
      } else if (removed_.contains(id) || !status.ok()) {
        ASSERT_EQ(status.code(), absl::StatusCode::kNotFound) << id << status;
      }
    }
    ASSERT_EQ(store().State().chunk_count, present);
  }

  test::VolatileDisk disk_;
  std::atomic<uint64_t> last_id_ = 0;
  std::atomic<int> syncs_left_ = 0;
  std::mutex mutex_;
  std::set<uint64_t> kept_;
  std::set<uint64_t> removed_;
};

// Each start finds tables to rewrite, so cuts fall within rewrites too.
TEST_F(PowerLossTest, KeepsWhatWasAcknowledgedWhereverTheCutFalls) {
  for (uint64_t seed = 1; seed <= 30; ++seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    options_.direct_io = seed % 4 != 0;
    store();
    CutPowerAtSync(static_cast<int>(std::mt19937(seed)() % 60));
    std::thread other([&] { Work(); });
    Work();
    other.join();
    Reboot(seed);
    if (seed % 3 == 0) {
      ASSERT_NO_FATAL_FAILURE(ExpectAllAcknowledged());
      Close();
    }
  }
  EXPECT_GT(kept_.size(), 10);
}

TEST_F(PowerLossTest, KeepsChunksThroughACutAtEachStepOfFinishingATable) {
  options_.idle_after = absl::InfiniteDuration();
  UseOneTablePerChunk();
  int acknowledged = 0;
  bool finished = false;
  for (int step = 0; !finished; ++step) {
    SCOPED_TRACE(step);
    StartAfresh();
    store();
    CutPowerAtSync(step);
    const uint64_t id = ++last_id_;
    if (Put(id, kLarge).ok()) kept_.insert(id);
    acknowledged += static_cast<int>(kept_.size());
    finished = syncs_left_ >= 0;
    Reboot(step);
    ASSERT_NO_FATAL_FAILURE(ExpectAllAcknowledged());
  }
  EXPECT_GT(acknowledged, 3);
}

TEST_F(PowerLossTest, KeepsChunksThroughACutAtEachStepOfARewrite) {
  options_.idle_after = absl::InfiniteDuration();
  bool finished = false;
  for (int step = 0; !finished; ++step) {
    SCOPED_TRACE(step);
    StartAfresh();
    for (int i = 0; i < 6; ++i) {
      const uint64_t id = ++last_id_;
      ASSERT_OK(Put(id, ShapeOf(id)));
      kept_.insert(id);
    }
    // The next start rewrites the table that this abandons.
    Kill();
    const std::string abandoned = Files(".open").front();
    const auto rewritten = [&] { return !std::filesystem::exists(abandoned); };
    CutPowerAtSync(step);
    store();
    ASSERT_TRUE(
        test::Eventually([&] { return syncs_left_ < 0 || rewritten(); }));
    finished = syncs_left_ >= 0;
    Reboot(step);
    ASSERT_NO_FATAL_FAILURE(ExpectAllAcknowledged());
    ASSERT_TRUE(test::Eventually(rewritten));
    ASSERT_NO_FATAL_FAILURE(ExpectAllAcknowledged());
  }
}

TEST_F(PowerLossTest, KeepsTheChunksOfATableThatWasJustFinished) {
  options_.idle_after = absl::InfiniteDuration();
  do {
    ASSERT_OK(Put(++last_id_, kLarge));
    kept_.insert(last_id_);
  } while (!Files(".open").empty());
  Reboot(0);
  ExpectAllAcknowledged();
}

TEST_F(PowerLossTest, ConfirmsNoDeletionWhileItCannotReplayItsLog) {
  options_.idle_after = absl::InfiniteDuration();
  Fill(1, 2, kSmall);
  Reboot(0);
  disk_.CutPower();
  EXPECT_FALSE(store().Remove({2}).ok());
  Reboot(0);
  EXPECT_OK(ReadBack(2, kSmall));
}

TEST_F(PowerLossTest, NoWriterIsPassedOverByOthersWhoKeepComing) {
  options_.idle_after = absl::InfiniteDuration();
  options_.table_bytes = 1 << 30;
  // Groups of two chunks.
  options_.memory_bytes = 8 * kLarge.bytes();
  store();
  disk_.BeforeSync([] { absl::SleepFor(absl::Milliseconds(10)); });
  std::vector<std::thread> writers;
  std::vector<int> puts(8);
  for (int& count : puts) {
    writers.emplace_back([&] {
      for (uint64_t id; (id = ++last_id_) <= 160; ++count)
        EXPECT_OK(Put(id, kLarge));
    });
  }
  for (std::thread& writer : writers) writer.join();
  // An even share is 20.
  for (int count : puts) EXPECT_GE(count, 5);
}

TEST_F(PowerLossTest, KeepsWhatAKilledProcessLeftUnsynced) {
  options_.idle_after = absl::InfiniteDuration();
  // With a damaged chunk the table stays, so nothing else syncs the index.
  Fill(100, 100, kLarge);
  std::fstream(Files(".open").front()).seekp(50'000) << "damage";
  ASSERT_FALSE(store().Verify(100).ok());
  Fill(1, 3, kSmall);
  Kill();
  ASSERT_OK(store().Remove({3}));
  Reboot(0);
  for (uint64_t id = 1; id <= 2; ++id) EXPECT_OK(ReadBack(id, kSmall));
  EXPECT_EQ(store().Check(3).code(), absl::StatusCode::kNotFound);
  EXPECT_EQ(store().State().chunk_count, 3);
}

TEST_F(PowerLossTest, KeepsItsTotalsWhenAnOlderLogLosesItsEnd) {
  options_.idle_after = absl::InfiniteDuration();
  options_.table_bytes = 1 << 30;
  Fill(1, 1, kSmall);
  const std::string older = Files(".log").front();
  const uint64_t first_chunk_end = std::filesystem::file_size(older);
  Fill(2, 5, kSmall);
  Kill();
  {
    // The latest totals reach a newer log.
    const DiskSpace space(options_);
    const auto database = test::Must(RocksInstance::Open(options_, space));
    std::string totals;
    ASSERT_TRUE(database->db().Get({}, "t", &totals).ok());
    ASSERT_TRUE(database->db().Put({}, "t", totals).ok());
  }
  std::filesystem::resize_file(older, first_chunk_end);
  for (uint64_t id = 1; id <= 5; ++id) EXPECT_OK(ReadBack(id, kSmall));
  EXPECT_EQ(store().State().chunk_count, 5);
}

TEST_F(PowerLossTest, WritesEachByteOnceWithOneSyncForAChunk) {
  options_.idle_after = absl::InfiniteDuration();
  options_.table_bytes = 16 << 20;
  Fill(1, 1, kLarge);
  const uint64_t syncs = disk_.syncs();
  Fill(2, 101, kLarge);
  EXPECT_EQ(disk_.syncs() - syncs, 100);
  const uint64_t written = disk_.written_bytes();
  Fill(102, 401, kLarge);
  Close();
  EXPECT_LE(disk_.written_bytes() - written, 300 * kLarge.bytes() * 104 / 100);
}

// Both sync the log that the flush has closed, and RocksDB must not be told of
// the first one's failure: Debian's build would abort on the second.
TEST_F(PowerLossTest, SurvivesAFlushAndAWriteThatMeetTheSameFailure) {
  const DiskSpace space(options_);
  const auto database = test::Must(RocksInstance::Open(options_, space));
  rocksdb::WriteBatch batch;
  batch.Put("x", "y");
  ASSERT_OK(database->Write(batch, /*sync=*/false));
  std::thread writer;
  std::once_flag first_sync;
  disk_.BeforeSync([&] {
    std::call_once(first_sync, [&] {
      const uint64_t written = disk_.written_bytes();
      writer = std::thread([&] { EXPECT_FALSE(database->Write(batch).ok()); });
      // The writer may have to wait for this sync before it writes.
      static_cast<void>(
          test::Eventually([&] { return disk_.written_bytes() > written; },
                           absl::Milliseconds(200)));
      disk_.FailSyncs();
    });
  });
  EXPECT_FALSE(database->FlushAll().ok());
  writer.join();
  EXPECT_FALSE(database->failure().ok());
  disk_.BeforeSync(nullptr);
}

TEST_F(PowerLossTest, KeepsACode) {
  ASSERT_OK(store().PutCode("code"));
  disk_.CutPower();
  Close();
  disk_.RestorePower();
  EXPECT_TRUE(store().HasCode(CodeId("code")));
}

TEST_F(PowerLossTest, WritersWhoArriveTogetherShareASync) {
  options_.idle_after = absl::InfiniteDuration();
  options_.table_bytes = 1 << 30;
  store();
  const uint64_t before = disk_.syncs();
  disk_.BeforeSync([] { absl::SleepFor(absl::Milliseconds(200)); });
  std::vector<std::thread> writers;
  for (uint64_t id = 1; id <= 16; ++id) {
    // Each chunk comes twice, as it does when a writer retries.
    writers.emplace_back([&, id] { EXPECT_OK(Put(id % 8 + 1, kSmall)); });
  }
  for (std::thread& writer : writers) writer.join();
  disk_.BeforeSync(nullptr);
  EXPECT_LT(disk_.syncs() - before, 8);
  EXPECT_EQ(store().State().chunk_count, 8);
}

TEST_F(PowerLossTest, KeepsEveryChunkOfABatchThatTakesSeveralCommits) {
  std::deque<SampleChunk> samples;
  std::vector<IncomingChunk> chunks;
  while (last_id_ < 40) {
    const uint64_t id = ++last_id_;
    const SampleChunk& sample = samples.emplace_back(id, ShapeOf(id));
    chunks.push_back(
        {sample.header, sample.checksums, absl::Cord(sample.bytes)});
  }
  store().PutAll(absl::MakeSpan(chunks));
  disk_.CutPower();
  for (const IncomingChunk& chunk : chunks) {
    ASSERT_OK(chunk.status);
    kept_.insert(ChunkOf(chunk.header).id());
  }
  Close();
  disk_.RestorePower();
  ExpectAllAcknowledged();
}

TEST_F(PowerLossTest, ServesReadsWhileWritesFailAndRecoversUnaided) {
  Fill(1, 2, kLarge);
  const uint64_t incarnation = store().State().incarnation;
  disk_.CutPower();
  EXPECT_FALSE(Put(3, kSmall).ok());
  // A new incarnation shows that it has tried opening the database again.
  ASSERT_TRUE(test::Eventually(
      [&] { return store().State().incarnation != incarnation; }));
  EXPECT_NE(store().State().fault, "");
  EXPECT_OK(ReadBack(2, kLarge));
  disk_.RestorePower();
  EXPECT_TRUE(test::Eventually([&] { return Put(3, kSmall).ok(); }));
  EXPECT_EQ(store().State().fault, "");
}

}  // namespace
}  // namespace octo::node
