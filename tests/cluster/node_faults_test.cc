// What a node promises as a process: through crashes, a full disk and misuse.
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client/client.h"
#include "common/crash_point.h"
#include "tests/harness/test_cluster.h"

namespace octo::test {
namespace {

using absl::StrContains;

StartOptions CrashAt(const std::string& point) {
  return {.environment = {"OCTO_CRASH_AT=" + point}};
}

TEST(NodeFaultsTest, APutSurvivesACrashAtEachStepOfAWrite) {
  TestCluster cluster({.nodes = 4});
  cluster.CreateBucket("b", "rs-2-1");
  // Chunks of the first go through the log, and those of the second bypass it.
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

TEST(NodeFaultsTest, ARepairSurvivesACrashAtEachOfItsSteps) {
  TestCluster cluster({.nodes = 4});
  cluster.CreateBucket("b", "rs-2-1");
  const std::string data = SeededBytes(1, 300'000);
  ASSERT_OK(cluster.Put("b", "k", data));
  const std::vector<int> holders = cluster.NodesOf("b", "k");
  TestDaemon& spare = cluster.node(6 - holders[0] - holders[1] - holders[2]);
  spare.Restart(CrashAt("node.repair.ordered"));
  cluster.node(holders[0]).Kill();
  for (const char* next : {"node.repair.rebuilt", "node.repair.stored", ""}) {
    ASSERT_EQ(spare.WaitForExit(), kCrashPointExitCode) << "before " << next;
    // The next crash may come before the node is seen to be ready.
    spare.TryRestart(CrashAt(next)).IgnoreError();
  }
  ASSERT_TRUE(
      Eventually([&] { return cluster.NodesOf("b", "k")[0] != holders[0]; }));
  cluster.node(holders[1]).Kill();
  EXPECT_TRUE(cluster.Holds("b", "k", data));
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

TEST(NodeFaultsTest, RefusesToStartOnBadSettings) {
  TestCluster cluster({.nodes = 3});
  const auto expect = [&](const std::string& dir, const std::string& listen,
                          const std::string& memory, int exit_code,
                          const std::string& complaint) {
    const RunResult run =
        RunProgram({ProgramPath("octo-node"), "--endpoint", cluster.endpoint(),
                    "--dir", dir, "--listen", listen},
                   {.environment = {"OCTO_NODE_MEMORY=" + memory}});
    EXPECT_EQ(run.exit_code, exit_code) << run;
    EXPECT_TRUE(StrContains(run.err, complaint)) << run;
  };
  const std::string any = "127.0.0.1:0";
  expect(cluster.node(0).dir(), any, "64MiB", 1, "in use");
  expect(cluster.Path("a"), cluster.node(0).address(), "64MiB", 1, "in use");
  expect(cluster.Path("b"), any, "1MiB", 2, "--memory");
  WriteFile(cluster.Path("c/FORMAT"), "octothorpe node format 2\n");
  expect(cluster.Path("c"), any, "64MiB", 1, "format");
  EXPECT_EQ(FolderBytes(cluster.Path("c")), 25);
}

}  // namespace
}  // namespace octo::test
