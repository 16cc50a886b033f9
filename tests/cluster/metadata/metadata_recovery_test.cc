// Losing the metadata, and getting it back from a backup or from the nodes.
#include <filesystem>
#include <future>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client/client.h"
#include "common/base/backup_file.h"
#include "common/base/text.h"
#include "common/process/crash_point.h"
#include "tests/harness/test_cluster.h"
#include "tests/harness/test_etcd.h"

namespace octo::test {
namespace {

// More than one stripe of rs-2-1.
const size_t kLarge = 9 << 20;

std::string Backup(TestCluster& cluster) {
  std::string file = cluster.Path("backup");
  cluster.OctoJson({"metadata", "backup", file});
  return file;
}

RunResult Restore(TestCluster& cluster, const std::string& file,
                  const std::string& location, const RunOptions& options = {}) {
  return cluster.Octo({"metadata", "restore", file, "--metadata", location},
                      options);
}

void LoseMetadata(TestCluster& cluster) {
  cluster.coordinator().Wipe();
  cluster.coordinator().Restart();
}

void RollBack(TestCluster& cluster, const std::string& file) {
  cluster.coordinator().Wipe();
  const RunResult restored =
      Restore(cluster, file, cluster.coordinator().dir());
  ASSERT_EQ(restored.exit_code, 0) << restored;
  cluster.coordinator().Restart();
}

// Repeats it, as an operator would, until it has read that many nodes.
Json Rebuild(TestCluster& cluster, size_t nodes,
             const std::vector<std::string>& flags = {}) {
  std::vector<std::string> command = {"metadata", "rebuild", "--json"};
  command.insert(command.end(), flags.begin(), flags.end());
  RunResult result;
  EXPECT_TRUE(Eventually([&] {
    result = cluster.Octo(command);
    return !result.out.empty() && result.json()["read_nodes"].size() == nodes;
  })) << result;
  return result.json();
}

int64_t Present(const Json& report) {
  return report["recovered"].integer() + report["known"].integer();
}

std::string Keys(TestCluster& cluster, const std::string& bucket) {
  std::string keys;
  for (const ObjectInfo& object : Must(cluster.client().List(bucket)).objects) {
    keys += object.key + ",";
  }
  return keys;
}

uint64_t PutInParts(TestCluster& cluster, const std::string& key,
                    const std::vector<uint32_t>& numbers, bool complete) {
  const Client& client = cluster.client();
  const MultipartRef upload = {"b", key,
                               Must(client.CreateMultipart("b", key)).id};
  std::vector<PartInfo> parts;
  for (const uint32_t number : numbers) {
    const std::string data = absl::StrCat("<", number, ">");
    parts.push_back(
        Must(client.PutPart(upload, number, BytesSource(data))).part);
  }
  if (complete) Must(client.CompleteMultipart(upload, parts, {}));
  return upload.id;
}

TEST(MetadataRecoveryTest, RebuildsEverythingFromTheNodesAlone) {
  TestCluster cluster({.nodes = 6, .tls = true});
  cluster.CreateBucket("b", "htecx-4-2-8");
  cluster.CreateBucket("c", "rs-2-1");
  const std::string odd_key("a\0\xff/b", 5);
  const Attributes attributes = {"tag", {{"content-type", "text/plain"}}};
  const ObjectInfo before =
      Must(cluster.client().PutBytes("b", odd_key, SeededBytes(1, 300'000),
                                     {.attributes = attributes}))
          .object;
  ASSERT_OK(cluster.Put("c", "large", SeededBytes(2, kLarge)));
  ASSERT_OK(cluster.Put("c", "twice", "old"));
  ASSERT_OK(cluster.Put("c", "twice", "new"));
  const RunResult needless = cluster.Octo({"metadata", "rebuild"});
  EXPECT_TRUE(absl::StrContains(needless.err, "nothing to rebuild"))
      << needless;

  LoseMetadata(cluster);
  ASSERT_TRUE(Eventually([&] {
    return absl::StrContains(cluster.node(0).Log(), "belongs to cluster");
  }));
  EXPECT_TRUE(Must(cluster.client().ListBuckets()).empty());
  const Json report = Rebuild(cluster, 6);
  EXPECT_EQ(Present(report), 3) << report.ToString();
  EXPECT_EQ(report["superseded"].integer(), 1);
  EXPECT_TRUE(cluster.Holds("b", odd_key, SeededBytes(1, 300'000)));
  EXPECT_TRUE(cluster.Holds("c", "large", SeededBytes(2, kLarge)));
  EXPECT_TRUE(cluster.Holds("c", "twice", "new"));
  const ObjectInfo after = Must(cluster.client().Stat("b", odd_key));
  EXPECT_EQ(after.version_id, before.version_id);
  EXPECT_EQ(after.attributes.etag, "tag");
  EXPECT_EQ(after.attributes.headers, attributes.headers);
  EXPECT_EQ(Must(cluster.client().GetBucket("b")).code, "htecx-4-2-8");

  ASSERT_OK(cluster.client().Delete("c", "twice"));
  EXPECT_EQ(Rebuild(cluster, 6)["recovered"].integer(), 0);
  EXPECT_EQ(Keys(cluster, "c"), "large,");
  EXPECT_TRUE(
      cluster.OctoJson({"metadata", "resume-deletions"})["was_held"].boolean());
  EXPECT_OK(cluster.Put("b", "later", "data"));
  EXPECT_TRUE(cluster.BecomesHealthy());
}

bool StatusComesToSay(TestCluster& cluster, const std::string& words) {
  return Eventually(
      [&] { return absl::StrContains(cluster.Octo({"status"}).out, words); });
}

TEST(MetadataRecoveryTest, StatusNamesEachNextStep) {
  TestCluster cluster({.nodes = 3});
  cluster.CreateBucket("b", "rs-2-1");
  ASSERT_OK(cluster.Put("b", "k", "data"));
  const std::string backup = Backup(cluster);

  LoseMetadata(cluster);
  ASSERT_TRUE(StatusComesToSay(cluster, "Refusing 3 nodes of another cluster"));
  EXPECT_TRUE(StatusComesToSay(cluster, "this may be the wrong metadata"));
  EXPECT_EQ(cluster.OctoJson({"status"})["health"].text(), "unknown");

  RollBack(cluster, backup);
  EXPECT_TRUE(StatusComesToSay(cluster, "run `octo metadata rebuild`"));
  Rebuild(cluster, 3);
  const std::string status = cluster.Octo({"status"}).out;
  EXPECT_TRUE(absl::StrContains(status, "run `octo metadata resume-deletions`"))
      << status;
  EXPECT_FALSE(absl::StrContains(status, "`octo metadata rebuild`")) << status;
}

TEST(MetadataRecoveryTest, StatusForgetsForeignNodesThatHaveStopped) {
  TestCluster cluster({.nodes = 1});
  LoseMetadata(cluster);
  ASSERT_TRUE(StatusComesToSay(cluster, "Refusing 1 node of another cluster"));
  cluster.node(0).Kill();
  EXPECT_TRUE(StatusComesToSay(cluster, "healthy"));
}

TEST(MetadataRecoveryTest, KeepsDoubtfulAndIncompleteUploadsFromTheirKeys) {
  TestCluster cluster({.nodes = 3});
  cluster.CreateBucket("b", "rs-2-1");
  const Client& client = cluster.client();
  const uint64_t whole = PutInParts(cluster, "parts", {1, 2}, true);
  const uint64_t gapped = PutInParts(cluster, "gap", {1, 3}, false);
  ASSERT_OK(cluster.Put("b", "lock", "winner"));
  EXPECT_FALSE(client
                   .PutBytes("b", "lock", SeededBytes(1, 50'000),
                             {.precondition = {.must_be_absent = true}})
                   .ok());
  // A writer that dies with its first stripe written.
  WriteFile(cluster.Path("large"), SeededBytes(2, 40 << 20));
  EXPECT_EQ(cluster
                .Octo({"put", cluster.Path("large"), "b/torn"},
                      {.environment = {"OCTO_CRASH_AT=client.put.written"}})
                .exit_code,
            kCrashPointExitCode);

  LoseMetadata(cluster);
  const Json report = Rebuild(cluster, 3);
  EXPECT_EQ(report["doubtful"].integer(), 3) << report.ToString();
  EXPECT_EQ(report["incomplete"].integer(), 1);
  EXPECT_EQ(Keys(cluster, "b"), "lock,");
  EXPECT_TRUE(cluster.Holds("b", "lock", "winner"));
  const std::string set_aside = "b/parts@" + FormatId(whole);
  EXPECT_TRUE(cluster.Holds("lost-and-found", set_aside, "<1><2>"));

  EXPECT_EQ(Rebuild(cluster, 3, {"--trust-multipart"})["doubtful"].integer(),
            2);
  EXPECT_EQ(Keys(cluster, "b"), "lock,parts,");
  EXPECT_TRUE(cluster.Holds("b", "parts", "<1><2>"));
  EXPECT_TRUE(
      absl::IsNotFound(cluster.Get("lost-and-found", set_aside).status()));
  EXPECT_TRUE(
      cluster.Holds("lost-and-found", "b/gap@" + FormatId(gapped), "<1><3>"));
  EXPECT_EQ(cluster.Octo({"metadata", "resume-deletions"}).exit_code, 1);
  EXPECT_EQ(cluster.Octo({"metadata", "resume-deletions", "--force"}).exit_code,
            0);
}

TEST(MetadataRecoveryTest, ALaterRebuildFinishesWhatAbsencesAndACrashLeft) {
  TestCluster cluster({.nodes = 3});
  cluster.CreateBucket("b", "rs-2-1");
  for (const uint64_t i : {1, 2}) {
    ASSERT_OK(cluster.Put("b", absl::StrCat(i), SeededBytes(i, 100'000)));
  }
  cluster.node(1).Kill();
  cluster.node(2).Kill();
  LoseMetadata(cluster);
  EXPECT_EQ(Rebuild(cluster, 1)["incomplete"].integer(), 2);
  EXPECT_TRUE(Must(cluster.client().ListBuckets()).empty());

  cluster.node(1).Restart();
  cluster.coordinator().Restart(
      {.environment = {"OCTO_CRASH_AT=coordinator.rebuild.adopted",
                       "TMPDIR=" + cluster.Path("")}});
  cluster.Up();
  auto cut_short = std::async(std::launch::async, [&] {
    return cluster.Octo({"metadata", "rebuild"});
  });
  EXPECT_EQ(cluster.coordinator().WaitForExit(), kCrashPointExitCode);
  cluster.coordinator().Restart();
  EXPECT_EQ(cut_short.get().exit_code, 1);
  EXPECT_EQ(cluster.Octo({"metadata", "resume-deletions"}).exit_code, 1);

  EXPECT_EQ(Present(Rebuild(cluster, 3)), 2);
  cluster.node(0).Kill();
  EXPECT_TRUE(cluster.Holds("b", "1", SeededBytes(1, 100'000)));
  EXPECT_TRUE(cluster.Holds("b", "2", SeededBytes(2, 100'000)));
}

TEST(MetadataRecoveryTest, ARestoreDeletesNothingAndARebuildAddsWhatItLacks) {
  TestCluster cluster({.nodes = 4, .gc_grace = absl::Seconds(1)});
  cluster.CreateBucket("b", "rs-2-1");
  ASSERT_OK(cluster.Put("b", "empty", ""));
  ASSERT_OK(cluster.Put("b", "moved", SeededBytes(1, 100'000)));
  ASSERT_OK(cluster.Put("b", "replaced", "old"));
  const std::string file = Backup(cluster);
  ASSERT_OK(cluster.Put("b", "replaced", "new"));
  ASSERT_OK(cluster.Put("b", "added", SeededBytes(2, kLarge)));
  const std::vector<int> holders = cluster.NodesOf("b", "moved");
  cluster.OctoJson(
      {"node", "drain", cluster.node(holders[0]).id_text(), "--wait"});
  cluster.node(holders[0]).Kill();

  RollBack(cluster, file);
  EXPECT_EQ(Keys(cluster, "b"), "empty,moved,replaced,");
  const RunResult early = cluster.Octo({"metadata", "resume-deletions"});
  EXPECT_TRUE(absl::StrContains(early.err, "rebuild")) << early;
  const Json report = Rebuild(cluster, 3);
  EXPECT_EQ(report["unread_nodes"].size(), 1U) << report.ToString();
  EXPECT_EQ(Keys(cluster, "b"), "added,empty,moved,replaced,");
  EXPECT_TRUE(cluster.Holds("b", "replaced", "new"));
  EXPECT_TRUE(cluster.Holds("b", "added", SeededBytes(2, kLarge)));
  EXPECT_NE(cluster.NodesOf("b", "moved")[0], holders[0]);

  // What the rebuild adopted outlasts the collection of what it did not.
  cluster.OctoJson({"metadata", "resume-deletions", "--force"});
  ASSERT_OK(cluster.client().Delete("b", "added"));
  EXPECT_TRUE(Eventually([&] {
    int64_t used = 0;
    const Json nodes = cluster.OctoJson({"node", "list"})["nodes"];
    for (const Json& node : nodes.items()) used += node["used_bytes"].integer();
    return used > 0 && used < 1 << 20;
  }));
  cluster.node(holders[1]).Kill();
  EXPECT_TRUE(cluster.Holds("b", "moved", SeededBytes(1, 100'000)));
  EXPECT_TRUE(cluster.Holds("b", "replaced", "new"));
}

TEST(MetadataRecoveryTest, MovesAClusterToEtcdAndBack) {
  TestEtcd etcd;
  TestCluster cluster({.nodes = 3});
  cluster.CreateBucket("b", "rs-2-1");
  const std::string key =
      cluster.OctoJson({"key", "create", "--read", "b"})["key"]["id"].text();
  std::string expected;
  for (const std::string& location : {etcd.url(), cluster.Path("folder")}) {
    const std::string name = absl::StrCat(expected.size());
    ASSERT_OK(cluster.Put("b", name, location));
    expected += name + ",";
    const std::string file = Backup(cluster);
    cluster.coordinator().Stop();
    ASSERT_EQ(Restore(cluster, file, location).exit_code, 0);
    const RunResult again = Restore(cluster, file, location);
    EXPECT_TRUE(absl::StrContains(again.err, "already holds metadata"))
        << again;
    cluster.coordinator().Restart({.flags = {"--metadata", location}});
    EXPECT_EQ(Keys(cluster, "b"), expected);
    EXPECT_TRUE(cluster.Holds("b", name, location));
    EXPECT_EQ(cluster.OctoJson({"key", "list"})["keys"][size_t{0}]["id"].text(),
              key);
    EXPECT_EQ(Rebuild(cluster, 3)["recovered"].integer(), 0);
    EXPECT_TRUE(cluster.OctoJson({"metadata", "resume-deletions"})["was_held"]
                    .boolean());
  }
}

TEST(MetadataRecoveryTest, NoCoordinatorRunsOnADamagedOrUnfinishedRestore) {
  TestCluster cluster({.nodes = 3});
  cluster.CreateBucket("b", "rs-2-1");
  ASSERT_OK(cluster.Put("b", "k", "data"));
  const std::string file = Backup(cluster);
  const std::string bytes = Must(ReadSecretFile(file));
  WriteFile(cluster.Path("short"), bytes.substr(0, bytes.size() - 1));
  const std::string folder = cluster.Path("new");
  EXPECT_EQ(
      cluster.Octo({"metadata", "verify", cluster.Path("short")}).exit_code, 1);
  EXPECT_EQ(Restore(cluster, cluster.Path("short"), folder).exit_code, 1);
  EXPECT_FALSE(std::filesystem::exists(folder));

  EXPECT_EQ(
      Restore(cluster, file, folder,
              {.environment = {"OCTO_CRASH_AT=coordinator.restore.finishing"}})
          .exit_code,
      1);
  const RunResult refused =
      RunProgram({ProgramPath("octo-coordinator"), "--metadata", folder,
                  "--listen", "127.0.0.1:0"});
  EXPECT_TRUE(absl::StrContains(refused.err, "cut short")) << refused;
  ASSERT_EQ(Restore(cluster, file, folder).exit_code, 0);
  cluster.coordinator().Restart({.flags = {"--metadata", folder}});
  EXPECT_TRUE(cluster.Holds("b", "k", "data"));
}

TEST(MetadataRecoveryTest, ABackupIsOfOneMomentWhateverIsWrittenMeanwhile) {
  TestCluster cluster({.nodes = 3});
  cluster.CreateBucket("b", "rs-2-1");
  ASSERT_OK(cluster.Put("b", "before", "data"));
  v1::StartBackupRequest start;
  start.set_backup_id(1);
  v1::StartBackupResponse started;
  ASSERT_OK(cluster.Call(start, &started));
  ASSERT_OK(cluster.client().Delete("b", "before"));
  ASSERT_OK(cluster.Put("b", "after", "data"));

  v1::ReadBackupRequest read;
  read.set_backup_id(1);
  v1::ReadBackupResponse response;
  ASSERT_OK(WriteBackupFile(cluster.Path("backup"), started.header(), [&] {
    Must(cluster.Call(read, &response));
    for (const auto& entry : response.page().entries())
      read.set_after_key(entry.key());
    return response.page();
  }));
  RollBack(cluster, cluster.Path("backup"));
  EXPECT_EQ(Keys(cluster, "b"), "before,");
  EXPECT_TRUE(absl::IsAborted(cluster.Call(read, &response)));
}

}  // namespace
}  // namespace octo::test
