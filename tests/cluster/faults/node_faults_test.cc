// What a node promises as a process: through crashes, floods and a full disk.
#include <csignal>
#include <fstream>
#include <future>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client/client.h"
#include "common/base/files.h"
#include "common/process/crash_point.h"
#include "tests/cluster/inventory.h"

namespace octo::test {
namespace {

using absl::StrContains;

StartOptions CrashAt(const std::string& point) {
  return {.environment = {"OCTO_CRASH_AT=" + point}};
}

TEST(NodeFaultsTest, APutSurvivesACrashAtEachStepOfAWrite) {
  TestCluster cluster({.nodes = 4});
  cluster.CreateBucket("b", "rs-2-1");
  // Chunks of the first go through the page cache, those of the second not.
  const std::vector<std::string> objects = {SeededBytes(1, 50'000),
                                            SeededBytes(2, 5'000'000)};
  std::vector<std::pair<std::string, int>> stored;
  for (const char* step : {"received", "unindexed", "durable"}) {
    for (int object = 0; object < 2; ++object) {
      cluster.node(0).Restart(CrashAt(absl::StrCat("node.write.", step)));
      ASSERT_TRUE(Eventually([&] {
        stored.emplace_back(absl::StrCat("k", stored.size()), object);
        Must(cluster.Put("b", stored.back().first, objects[object]));
        return !cluster.node(0).running();
      }));
      EXPECT_EQ(cluster.node(0).WaitForExit(), kCrashPointExitCode);
    }
  }
  cluster.Up();
  cluster.node(1).Kill();
  for (const auto& [key, object] : stored) {
    EXPECT_TRUE(cluster.Holds("b", key, objects[object]));
  }
}

// `displace` gives the first chunk's holder a reason to part with it.
void MoveAChunkAcrossCrashes(
    const std::function<void(TestCluster&, TestDaemon& holder)>& displace) {
  TestCluster cluster({.nodes = 4, .dead_after = absl::Seconds(3)});
  cluster.CreateBucket("b", "rs-2-1");
  const std::string data = SeededBytes(1, 300'000);
  ASSERT_OK(cluster.Put("b", "k", data));
  const std::vector<int> holders = cluster.NodesOf("b", "k");
  TestDaemon& spare = cluster.node(6 - holders[0] - holders[1] - holders[2]);
  spare.Restart(CrashAt("node.repair.ordered"));
  displace(cluster, cluster.node(holders[0]));
  for (const char* next : {"node.repair.rebuilt", "node.repair.stored", ""}) {
    ASSERT_EQ(spare.WaitForExit(), kCrashPointExitCode) << "before " << next;
    // The next crash may come before the node is seen to be ready.
    spare.TryRestart(CrashAt(next)).IgnoreError();
  }
  ASSERT_TRUE(
      Eventually([&] { return cluster.NodesOf("b", "k")[0] != holders[0]; }));
  cluster.node(holders[0]).Kill();
  cluster.node(holders[1]).Kill();
  EXPECT_TRUE(cluster.Holds("b", "k", data));
}

TEST(NodeFaultsTest, ARepairSurvivesACrashAtEachOfItsSteps) {
  MoveAChunkAcrossCrashes(
      [](TestCluster&, TestDaemon& holder) { holder.Kill(); });
}

TEST(NodeFaultsTest, ADrainSurvivesACrashAtEachOfItsSteps) {
  MoveAChunkAcrossCrashes([](TestCluster& cluster, TestDaemon& holder) {
    cluster.Up();
    cluster.OctoJson({"node", "drain", holder.id_text()});
  });
}

TEST(NodeFaultsTest, ARecodeSurvivesACrashAtEachOfItsSteps) {
  TestCluster cluster({.nodes = 3});
  cluster.CreateBucket("b", "rs-2-1");
  const std::string data = SeededBytes(1, 300'000);
  ASSERT_OK(cluster.Put("b", "k", data));
  for (const auto& [point, code] : {std::pair("node.recode.ordered", "rs-1-2"),
                                    {"node.recode.committed", "rs-2-1"}}) {
    SCOPED_TRACE(point);
    // Any node may be given the work.
    for (int i = 0; i < 3; ++i) cluster.node(i).Restart(CrashAt(point));
    cluster.OctoJson({"recode", "b", "--code", code});
    ASSERT_TRUE(Eventually([&] {
      return !cluster.node(0).running() || !cluster.node(1).running() ||
             !cluster.node(2).running();
    }));
    EXPECT_TRUE(cluster.Holds("b", "k", data));
    for (int i = 0; i < 3; ++i) cluster.node(i).Restart();
    ASSERT_TRUE(Eventually([&] {
      return cluster.Octo({"recode", "b", "--wait"}).exit_code == 0;
    }));
    EXPECT_EQ(cluster.OctoJson({"stat", "b/k"})["stripes"][0]["code"].text(),
              code);
    EXPECT_TRUE(cluster.Holds("b", "k", data));
  }
}

TEST(NodeFaultsTest, AFolderIsFormat1OnlyWithoutOpenTables) {
  TestCluster cluster({.nodes = 3});
  cluster.CreateBucket("b", "rs-2-1");
  TestDaemon& node = cluster.node(0);
  const auto format = [&] { return Must(ReadFile(node.dir() + "/FORMAT")); };
  const std::string data = SeededBytes(1, 1'000'000);
  ASSERT_OK(cluster.Put("b", "k", data));
  node.Stop();
  EXPECT_EQ(format(), "octothorpe node format 1\n");

  node.Restart(CrashAt("node.table.complete"));
  ASSERT_OK(cluster.Put("b", "later", data));
  ASSERT_EQ(kill(node.pid(), SIGTERM), 0);
  EXPECT_EQ(node.WaitForExit(), kCrashPointExitCode);
  EXPECT_EQ(format(), "octothorpe node format 2\n");
  node.Restart();
  cluster.node(1).Kill();
  EXPECT_TRUE(cluster.Holds("b", "k", data));
  EXPECT_TRUE(cluster.Holds("b", "later", data));
}

TEST(NodeFaultsTest, ReclaimingSpaceSurvivesACrashAtEachOfItsSteps) {
  TestCluster cluster({.nodes = 3, .gc_grace = absl::Seconds(1)});
  cluster.CreateBucket("b", "rs-2-1");
  cluster.node(0).Restart(CrashAt("node.delete.durable"));
  cluster.node(1).Restart(CrashAt("node.pack.copied"));
  cluster.node(2).Restart(CrashAt("node.pack.indexed"));
  for (int i = 0; i < 8; ++i) {
    ASSERT_OK(cluster.Put("b", absl::StrCat(i), SeededBytes(i, 1'000'000)));
  }
  for (int i = 1; i < 8; i += 2) {
    ASSERT_OK(cluster.client().Delete("b", absl::StrCat(i)));
  }
  for (int i = 0; i < 3; ++i) {
    ASSERT_EQ(cluster.node(i).WaitForExit(), kCrashPointExitCode) << i;
    cluster.node(i).Restart();
  }
  EXPECT_TRUE(ComesToHoldChunks(cluster, 12));
  for (int i = 0; i < 3; ++i) {
    EXPECT_TRUE(Eventually([&] {
      return FolderBytes(cluster.node(i).dir() + "/db") < 2'300'000;
    }));
  }
  const Json scrub = cluster.OctoJson({"scrub", "--wait"});
  EXPECT_EQ(scrub["verified_chunks"].integer(), 12);
  EXPECT_EQ(scrub["damaged_chunks"].integer(), 0);
  for (int i = 0; i < 8; i += 2) {
    EXPECT_TRUE(cluster.Holds("b", absl::StrCat(i), SeededBytes(i, 1'000'000)));
  }
}

uint64_t PeakMemoryBytes(pid_t pid) {
  std::ifstream status(absl::StrCat("/proc/", pid, "/status"));
  for (std::string word; status >> word && word != "VmHWM:";) continue;
  uint64_t kibibytes = 0;
  status >> kibibytes;
  return kibibytes << 10;
}

TEST(NodeFaultsTest, AFloodOfWritesSucceedsWithinTheMemoryLimit) {
  TestCluster cluster({.nodes = 3, .node_flags = {"--memory", "160MiB"}});
  cluster.CreateBucket("b", "rs-2-1");
  const Client client = Must(Client::Create(
      {.endpoints = cluster.endpoint(), .memory_bytes = 1 << 30}));
  const std::string data = SeededBytes(1, 4 << 20);
  std::vector<std::future<absl::Status>> puts;
  for (int i = 0; i < 64; ++i) {
    puts.push_back(std::async(std::launch::async, [&, i] {
      return client.PutBytes("b", absl::StrCat(i), data).status();
    }));
  }
  for (auto& put : puts) EXPECT_OK(put.get());
  EXPECT_TRUE(cluster.Holds("b", "63", data));
  for (int i = 0; i < 3; ++i) {
    const uint64_t peak = PeakMemoryBytes(cluster.node(i).pid());
    EXPECT_GT(peak, 0);
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
    EXPECT_LT(peak, 160 << 20);
#endif
  }
}

TEST(NodeFaultsTest, AFullClusterRefusesPutsUntilDeletionsShrinkItsFolders) {
  TestCluster cluster({.nodes = 3,
                       .gc_grace = absl::Seconds(2),
                       .node_flags = {"--capacity", "16MiB"}});
  cluster.CreateBucket("b", "rs-2-1");
  const std::string data = SeededBytes(1, 2'000'000);
  int count = 0;
  absl::Status refusal;
  while ((refusal = cluster.Put("b", absl::StrCat(count), data)).ok()) {
    ASSERT_LE(++count, 16);
  }
  EXPECT_TRUE(StrContains(refusal.message(), "full")) << refusal;
  ASSERT_EQ(count, 16);
  cluster.node(0).Restart();
  for (int i = 1; i < count; i += 2) {
    ASSERT_OK(cluster.client().Delete("b", absl::StrCat(i)));
  }
  EXPECT_TRUE(Eventually(
      [&] { return FolderBytes(cluster.node(0).dir()) < 9'500'000; }));
  EXPECT_TRUE(Eventually([&] { return cluster.Put("b", "new", data).ok(); }));
  EXPECT_TRUE(cluster.Holds("b", "0", data));
}

TEST(NodeFaultsTest, ANodeOfAnotherClusterKeepsItsDataAndSaysWhy) {
  TestCluster home({.nodes = 3});
  TestCluster other({.nodes = 3});
  home.CreateBucket("b", "rs-2-1");
  const std::string data = SeededBytes(1, 300'000);
  ASSERT_OK(home.Put("b", "k", data));
  home.node(0).Restart({.flags = {"--endpoint", other.endpoint()}});
  EXPECT_TRUE(Eventually(
      [&] { return StrContains(home.node(0).Log(), "keeping all data"); }));
  home.node(0).Stop();
  home.Up();
  home.node(1).Kill();
  EXPECT_TRUE(home.Holds("b", "k", data));
}

}  // namespace
}  // namespace octo::test
