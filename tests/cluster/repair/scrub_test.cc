#include <filesystem>
#include <fstream>

#include "tests/cluster/health_support.h"

namespace octo::test {
namespace {

// One stripe, whose chunks are large enough to go straight to a table each.
constexpr char kLargeCode[] = "htecx-2-2-4";
constexpr size_t kLargeBytes = 8 << 20;

// Flips a byte in the middle of each large table; returns how many there were.
int Rot(const TestDaemon& node) {
  int tables = 0;
  for (const auto& entry :
       std::filesystem::recursive_directory_iterator(node.dir())) {
    if (!IsTable(entry.path()) || entry.file_size() < 512 << 10) {
      continue;
    }
    std::fstream file(entry.path(), std::ios::in | std::ios::out);
    const auto middle = static_cast<std::streamoff>(entry.file_size() / 2);
    const int byte = file.seekg(middle).get();
    tables += file.seekp(middle).put(static_cast<char>(~byte)).good();
  }
  return tables;
}

TEST(ScrubClusterTest, FindsRotInParityAndRepairsItWithoutASpareNode) {
  TestCluster cluster({.nodes = 4});
  cluster.CreateBucket("b", kLargeCode);
  const std::string data = SeededBytes(1, kLargeBytes);
  ASSERT_OK(cluster.Put("b", "k", data));
  const Json clean = cluster.OctoJson({"scrub", "--wait"});
  EXPECT_EQ(clean["verified_chunks"].integer(), 4);
  EXPECT_EQ(clean["damaged_chunks"].integer(), 0);

  const std::vector<int> nodes = cluster.NodesOf("b", "k");
  ASSERT_EQ(Rot(cluster.node(nodes[2])), 1);
  EXPECT_EQ(cluster.OctoJson({"scrub", "--wait"})["damaged_chunks"].integer(),
            1);
  ASSERT_TRUE(cluster.BecomesHealthy());
  for (int chunk : {0, 1}) cluster.node(nodes[chunk]).Kill();
  EXPECT_TRUE(cluster.Holds("b", "k", data));
}

TEST(ScrubClusterTest, RotThatAReadMeetsIsRepaired) {
  TestCluster cluster({.nodes = 4});
  cluster.CreateBucket("b", kLargeCode);
  const std::string data = SeededBytes(1, kLargeBytes);
  ASSERT_OK(cluster.Put("b", "k", data));
  const std::vector<int> nodes = cluster.NodesOf("b", "k");
  ASSERT_EQ(Rot(cluster.node(nodes[0])), 1);
  // A get that hedges early may not see the node's answer.
  ASSERT_TRUE(Eventually([&] {
    EXPECT_TRUE(cluster.Holds("b", "k", data));
    return StatusOf(cluster).repair().rebuilt_chunks() == 1;
  }));
  for (int chunk : {1, 2}) cluster.node(nodes[chunk]).Kill();
  EXPECT_TRUE(cluster.Holds("b", "k", data));
}

TEST(ScrubClusterTest, ANodeWhoseDatabaseIsDamagedIsEmptied) {
  TestCluster cluster({.nodes = 4});
  const Objects objects(cluster, "rs-2-1", 20);
  // An idle node writes its index to tables.
  ASSERT_TRUE(Eventually([&] {
    int small_tables = 0;
    std::error_code gone;
    for (const auto& entry :
         std::filesystem::directory_iterator(cluster.node(0).dir() + "/db")) {
      small_tables += entry.path().extension() == ".sst" &&
                      entry.file_size(gone) < 64 << 10;
    }
    return small_tables >= 2;
  }));
  cluster.node(0).Stop();
  cluster.node(0).Corrupt(/*seed=*/1);
  cluster.node(0).Restart();
  ASSERT_TRUE(Eventually([&] {
    const v1::NodeReport node = ReportOf(cluster, 0);
    return !node.storage_fault().empty() && node.chunks() == 0;
  }));
  EXPECT_TRUE(cluster.BecomesHealthy());
  cluster.node(1).Kill();
  EXPECT_TRUE(objects.Intact());
}

TEST(ScrubClusterTest, APassSurvivesACrashOfTheCoordinator) {
  TestCluster cluster({.nodes = 3});
  const Objects objects(cluster, "rs-2-1", 30);
  cluster.OctoJson({"repair", "limits", "--scrub-rate", "200KiB"});
  cluster.OctoJson({"scrub"});
  ASSERT_TRUE(Eventually(
      [&] { return StatusOf(cluster).scrub().verified_chunks() >= 9; }));
  cluster.coordinator().Restart();
  EXPECT_GE(StatusOf(cluster).scrub().verified_chunks(), 6);
  cluster.OctoJson({"repair", "limits", "--scrub-rate", "0"});
  ASSERT_TRUE(Eventually(
      [&] { return StatusOf(cluster).scrub().finished_micros() != 0; }));
  EXPECT_EQ(StatusOf(cluster).scrub().verified_chunks(), 90);
}

TEST(ScrubClusterTest, RunsByItselfAndCatchesUpWithANodeThatWasAway) {
  TestCluster cluster({.nodes = 3});
  const Objects objects(cluster, "rs-2-1", 4);
  cluster.node(0).Stop();
  const Json partial = cluster.OctoJson({"scrub", "--wait"});
  EXPECT_EQ(partial["skipped_nodes"].integer(), 1);
  EXPECT_EQ(partial["finished_micros"].integer(), 0);
  cluster.Up();
  int64_t finished = 0;
  ASSERT_TRUE(Eventually([&] {
    return (finished = StatusOf(cluster).scrub().finished_micros()) != 0;
  }));
  cluster.OctoJson({"repair", "limits", "--scrub-interval", "1s"});
  EXPECT_TRUE(Eventually(
      [&] { return StatusOf(cluster).scrub().finished_micros() > finished; }));
}

}  // namespace
}  // namespace octo::test
