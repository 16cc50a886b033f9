#include <sys/mount.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "absl/strings/match.h"
#include "tests/storagenode/store/store_fixture.h"

namespace octo::node {
namespace {

using test::Eventually;

Shape ShapeOf(uint64_t id) { return id % 4 < 2 ? kSmall : kLarge; }

class FullDiskTest : public StoreTest {
 protected:
  void SetUp() override {
    if (mount("tmpfs", options_.folder.c_str(), "tmpfs", 0, "size=24m") != 0) {
      GTEST_SKIP() << "cannot mount a tmpfs here: " << std::strerror(errno);
    }
    options_ = {.folder = options_.folder,
                .idle_after = absl::Milliseconds(500)};
  }
  void TearDown() override {
    Close();
    umount2(options_.folder.c_str(), MNT_DETACH);
  }

  // Returns the last id that fitted.
  uint64_t FillUp(uint64_t id = 1) {
    absl::Status status;
    while ((status = Put(id, ShapeOf(id))).ok()) ++id;
    EXPECT_EQ(status.code(), absl::StatusCode::kResourceExhausted) << status;
    EXPECT_TRUE(absl::StrContains(status.message(), "the node is full"));
    return id - 1;
  }

  void TakeAllTheSpace() {
    std::ofstream file(options_.folder + "/other", std::ios::app);
    while (file << std::string(4096, 'x') << std::flush) continue;
  }

  void ExpectRecoveryByDeleting(uint64_t last) {
    Close();
    EXPECT_EQ(store().State().fault, "");
    std::vector<uint64_t> odd;
    for (uint64_t id = 1; id <= last; ++id) {
      ASSERT_OK(ReadBack(id, ShapeOf(id)));
      if (id % 2 == 1) odd.push_back(id);
    }
    ASSERT_TRUE(Eventually([&] { return store().Remove(odd).ok(); }));
    for (uint64_t id = 1001; id < 1001 + last / 5; ++id) {
      ASSERT_TRUE(Eventually([&] { return Put(id, ShapeOf(id)).ok(); })) << id;
    }
    for (uint64_t id = 2; id <= last; id += 2) {
      EXPECT_OK(ReadBack(id, ShapeOf(id)));
    }
  }
};

TEST_F(FullDiskTest, StopsAtItsReserveAndTakesWritesAgain) {
  const uint64_t last = FillUp();
  EXPECT_GT(store().State().chunk_bytes, 16 << 20);
  ExpectRecoveryByDeleting(last);
}

TEST_F(FullDiskTest, KeepsRoomToReclaimSpaceThoughAskedForNoReserve) {
  options_.reserve_bytes = 0;
  EXPECT_EQ(store().State().capacity_bytes, 22 << 20);
  ExpectRecoveryByDeleting(FillUp());
}

TEST_F(FullDiskTest, RecoversWhenSomethingElseHasTakenTheReserve) {
  const uint64_t last = FillUp();
  ASSERT_TRUE(Eventually([&] {
    std::error_code absent;
    return std::filesystem::file_size(options_.folder + "/ballast", absent) ==
           (256 + 1280) << 10;
  }));
  Close();
  TakeAllTheSpace();
  ExpectRecoveryByDeleting(last);
}

TEST_F(FullDiskTest, TakesWritesAgainWhenSomethingElseGivesSpaceBack) {
  Fill(1, 20, kLarge);
  TakeAllTheSpace();
  EXPECT_EQ(Put(21, kLarge).code(), absl::StatusCode::kResourceExhausted);
  EXPECT_EQ(store().State().free_bytes, 0);
  EXPECT_TRUE(Eventually([&] { return store().Remove({1}).ok(); }));
  EXPECT_EQ(store().State().fault, "");
  std::filesystem::remove(options_.folder + "/other");
  EXPECT_TRUE(Eventually([&] { return store().State().free_bytes > 0; }));
  EXPECT_OK(Put(21, kLarge));
}

TEST_F(FullDiskTest, FinishesItsTableAtAStopThoughTheDiskIsFull) {
  Fill(1, 2, kLarge);
  ASSERT_TRUE(Eventually(
      [&] { return std::filesystem::exists(options_.folder + "/ballast"); }));
  TakeAllTheSpace();
  Close();
  EXPECT_EQ(Files(".open").size(), 0);
}

TEST_F(StoreTest, StopsAtItsCapacity) {
  options_.capacity_bytes = 3 * kLarge.bytes() + 100;
  Fill(1, 3, kLarge);
  EXPECT_EQ(store().State().free_bytes, 100);
  EXPECT_EQ(Put(4, kLarge).code(), absl::StatusCode::kResourceExhausted);
  EXPECT_EQ(store().State().free_bytes, 0);
  EXPECT_OK(Put(3, kLarge));
  ASSERT_OK(store().Remove({1}));
  EXPECT_EQ(store().State().free_bytes, kLarge.bytes() + 100);
  EXPECT_OK(Put(4, kLarge));
}

}  // namespace
}  // namespace octo::node
