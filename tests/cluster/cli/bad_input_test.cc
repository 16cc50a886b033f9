// Bad input gets one clear line and changes nothing.
#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

#include <algorithm>
#include <filesystem>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "codec/random.h"
#include "common/rpc/rpc_client.h"
#include "proto/catalog.pb.h"
#include "proto/membership.pb.h"
#include "proto/multipart.pb.h"
#include "proto/node.pb.h"
#include "tests/harness/test_cluster.h"

namespace octo::test {
namespace {

namespace pb = google::protobuf;

struct Refusal {
  std::vector<std::string> arguments;
  int exit_code;
  const char* mentions;
};

void ExpectOneLine(const RunResult& result, int exit_code,
                   absl::string_view mentions) {
  EXPECT_EQ(result.exit_code, exit_code) << result;
  EXPECT_EQ(result.out, "");
  EXPECT_EQ(std::count(result.err.begin(), result.err.end(), '\n'), 1)
      << result;
  EXPECT_TRUE(absl::StrContains(result.err, mentions)) << result;
}

TEST(BadInputTest, CommandsAreRefusedInOneLine) {
  TestCluster cluster({.nodes = 3});
  cluster.CreateBucket("b");
  ASSERT_OK(cluster.Put("b", "k", "0123456789"));
  const std::string in = cluster.Path("in");
  const std::string out = cluster.Path("out");
  WriteFile(in, "new");
  const std::string before = cluster.Octo({"ls", "b", "--json"}).out;
  const Refusal refusals[] = {
      {{"bucket", "create", "c", "--code", "htec-10-4-63"}, 1, "htec-10-4"},
      {{"bucket", "create", "c", "--code", "nonsense"}, 1, "nonsense"},
      {{"bucket", "create", "c", "--code", "rs-10-4"}, 1, "14 nodes"},
      {{"bucket", "create", "Not/Valid"}, 1, "bucket name"},
      {{"bucket", "create", "b"}, 1, "exists"},
      {{"bucket", "delete", "b"}, 1, "not empty"},
      {{"bucket", "delete", "absent"}, 1, "absent"},
      {{"put", in, "absent/k"}, 1, "absent"},
      {{"put", "-r", cluster.dir() + "/run", "absent"}, 1, "absent"},
      {{"put", cluster.Path("absent"), "b/k"}, 1, "No such file"},
      {{"put", cluster.dir(), "b/k"}, 1, "add -r"},
      {{"put", in, "b/" + std::string(1025, 'k')}, 1, "1024"},
      {{"put", "-", "b"}, 2, "BUCKET/KEY"},
      {{"put", in}, 2, "required"},
      {{"get", "b/absent", out}, 1, "absent"},
      {{"get", "absent/k", out}, 1, "absent"},
      {{"get", "-r", "b/absent", out}, 1, "no objects"},
      {{"get", "b/k", out + "/below"}, 1, "No such file"},
      {{"get", "b/k", "/dev/full"}, 1, "No space"},
      {{"get", "b/k", out, "--range", "10-20"}, 1, "10 bytes"},
      {{"get", "b/k", out, "--range", "5-4"}, 2, "--range"},
      {{"get", "b/k", out, "--range", "x"}, 2, "--range"},
      {{"get", "b/k", out, "--range", ""}, 2, "--range"},
      {{"get", "-r", "b", "-"}, 2, "folder"},
      {{"put", "", "b/k"}, 2, "empty"},
      {{"get", "b/k", ""}, 2, "empty"},
      {{"ls", "absent", "--json"}, 1, "absent"},
      {{"stat", "b/absent"}, 1, "absent"},
      {{"rm", "b/absent"}, 1, "absent"},
      {{"rm", "b"}, 2, "BUCKET/KEY"},
      {{"rm", "-r", "b/absent"}, 1, "no objects"},
      {{"ls", "b", "--endpoint", "no port"}, 2, "--endpoint"},
      {{"ls", "b", "--ca-file", out}, 1, "No such file"},
      {{"key", "create", "--read", "b", "-o", ""}, 2, "--output"},
      {{"recode", "b", "--code", ""}, 2, "--code"},
      {{"recode", "b", "--code", "rs-10-4"}, 1, "needs 14 nodes"},
      {{"recode", "b", "--code", "nonsense"}, 1, "nonsense"},
      {{"recode", "absent", "--code", "rs-1-2"}, 1, "no bucket"},
      {{"recode", "b"}, 1, "never been recoded"},
      {{"repair", "limits", "--rate", ""}, 2, "--rate"},
      {{"repair", "limits", "--scrub-interval", ""}, 2, "--scrub-interval"},
      {{"metadata", "restore", in, "--metadata", ""}, 2, "--metadata"},
      {{"code", "describe", "htecx-10-4-8"}, 1, "htecx-10-4"},
      {{"code", "export", "clay-10-4"}, 1, "clay"},
      {{"code", "describe", "rs-2-1", "--node-size", "0"}, 2, "--node-size"},
      {{"code", "compare", "--svg", "rs-2-1", "rs-4-2"}, 2, "--svg"},
      {{"code", "ssac", "--generation", "4", "--sparsity", "5"}, 1, "sparsity"},
      {{"code", "transport", "--packets", "128"}, 1, "256"},
      {{"frobnicate"}, 2, "frobnicate"},
  };
  for (const Refusal& refusal : refusals) {
    SCOPED_TRACE(absl::StrJoin(refusal.arguments, " "));
    ExpectOneLine(cluster.Octo(refusal.arguments), refusal.exit_code,
                  refusal.mentions);
  }
  for (const std::string closed : {"put - b/k <&-", "get b/k - >&-"}) {
    ExpectOneLine(
        RunProgram({"sh", "-c", "exec \"$0\" " + closed, ProgramPath("octo")},
                   {.environment = {"OCTO_ENDPOINT=" + cluster.endpoint()}}),
        1, "Bad file descriptor");
  }
  EXPECT_EQ(cluster.Octo({"ls", "b", "--json"}).out, before);
  const Json buckets = cluster.OctoJson({"bucket", "list"})["buckets"];
  ASSERT_EQ(buckets.size(), 1);
  EXPECT_EQ(buckets[0]["code"].text(), "rs-2-1");
  EXPECT_FALSE(std::filesystem::exists(out));
}

TEST(BadInputTest, AnUnreachableCoordinatorIsNamed) {
  TestCluster cluster({.nodes = 1});
  cluster.coordinator().Kill();
  ExpectOneLine(cluster.Octo({"ls", "b"}), 1, cluster.endpoint());
  ExpectOneLine(RunProgram({ProgramPath("octo"), "ls", "b"}), 2,
                "OCTO_ENDPOINT");
}

TEST(BadInputTest, DaemonsRefuseAPortOrFolderInUse) {
  TestCluster cluster({.nodes = 3});
  const auto node = [&](const std::string& dir, const std::string& listen) {
    return RunProgram({ProgramPath("octo-node"), "--dir", dir, "--listen",
                       listen, "--endpoint", cluster.endpoint()});
  };
  const auto coordinator = [](const std::string& dir,
                              const std::string& listen) {
    return RunProgram({ProgramPath("octo-coordinator"), "--metadata", dir,
                       "--listen", listen});
  };
  ExpectOneLine(node(cluster.node(0).dir(), "127.0.0.1:0"), 1, "in use");
  ExpectOneLine(node(cluster.Path("n"), cluster.node(0).address()), 1,
                "in use");
  ExpectOneLine(coordinator(cluster.coordinator().dir(), "127.0.0.1:0"), 1,
                "in use");
  ExpectOneLine(coordinator(cluster.Path("c"), cluster.endpoint()), 1,
                "in use");
  EXPECT_EQ(cluster.OctoJson({"status"})["nodes"].size(), 3);
}

TEST(BadInputTest, ANodeRefusesTooLittleMemoryAndAFolderOfAnotherFormat) {
  const TestCluster cluster({.nodes = 1});
  const std::string dir = cluster.Path("n");
  const std::vector<std::string> node = {ProgramPath("octo-node"),
                                         "--dir",
                                         dir,
                                         "--listen",
                                         "127.0.0.1:0",
                                         "--endpoint",
                                         cluster.endpoint()};
  ExpectOneLine(RunProgram(node, {.environment = {"OCTO_NODE_MEMORY=1MiB"}}), 2,
                "--memory");

  const std::string format = "octothorpe node format 3\n";
  WriteFile(dir + "/FORMAT", format);
  ExpectOneLine(RunProgram(node), 1, "format 3");
  EXPECT_EQ(FolderBytes(dir), format.size());
}

// Sets most fields, to values at the edges of their types.
void Scramble(pb::Message& message, codec::Random& random) {
  constexpr uint64_t kNumbers[] = {0, 1, 2, 255, 1 << 30, ~0ULL >> 1, ~0ULL};
  const std::string texts[] = {"", "b", "k", "rs-2-1", std::string(2000, 'x')};
  const pb::Reflection& fields = *message.GetReflection();
  for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
    const pb::FieldDescriptor* field = message.GetDescriptor()->field(i);
    if (random.Below(5) == 0 || field->is_map()) continue;
    const uint64_t number = kNumbers[random.Below(std::size(kNumbers))];
    const auto type = field->cpp_type();
    if (field->is_repeated()) {
      for (int count = random.Below(4); count > 0; --count) {
        if (type == pb::FieldDescriptor::CPPTYPE_MESSAGE) {
          Scramble(*fields.AddMessage(&message, field), random);
        } else if (type == pb::FieldDescriptor::CPPTYPE_UINT32) {
          fields.AddUInt32(&message, field, number);
        } else if (type == pb::FieldDescriptor::CPPTYPE_UINT64) {
          fields.AddUInt64(&message, field, number);
        }
      }
    } else if (type == pb::FieldDescriptor::CPPTYPE_MESSAGE) {
      Scramble(*fields.MutableMessage(&message, field), random);
    } else if (type == pb::FieldDescriptor::CPPTYPE_UINT32) {
      fields.SetUInt32(&message, field, number);
    } else if (type == pb::FieldDescriptor::CPPTYPE_UINT64) {
      fields.SetUInt64(&message, field, number);
    } else if (type == pb::FieldDescriptor::CPPTYPE_STRING) {
      // Nothing that a daemon would dial.
      if (absl::StrContains(field->name(), "address")) continue;
      fields.SetString(&message, field, texts[random.Below(std::size(texts))]);
    }
  }
}

// Calls each method of the file's services with nonsense, and expects answers.
void SendNonsense(const pb::FileDescriptor& file, Role role,
                  const std::string& address) {
  ChannelPool pool(role, {});
  codec::Random random(1);
  const auto make = [](const pb::Descriptor* type) {
    return std::unique_ptr<pb::Message>(
        pb::MessageFactory::generated_factory()->GetPrototype(type)->New());
  };
  const pb::ServiceDescriptor& service = *file.service(0);
  for (int i = 0; i < service.method_count(); ++i) {
    for (int round = 0; round < 40; ++round) {
      const auto request = make(service.method(i)->input_type());
      const auto response = make(service.method(i)->output_type());
      if (round > 0) Scramble(*request, random);
      const absl::Status status =
          Call(pool, address, *request, response.get(), {.timeout = kPatience})
              .status;
      ASSERT_FALSE(absl::IsDeadlineExceeded(status) ||
                   absl::IsInternal(status) || absl::IsUnknown(status))
          << status << " for " << request->GetTypeName() << " "
          << request->ShortDebugString();
    }
  }
}

TEST(BadInputTest, MalformedRequestsHarmNoDaemonAndNoData) {
  TestCluster cluster({.nodes = 3});
  cluster.CreateBucket("b");
  cluster.CreateBucket("kept");
  const std::string data = SeededBytes(1, 100'000);
  ASSERT_OK(cluster.Put("b", "k", data));
  ASSERT_OK(cluster.Put("kept", "k", data));
  SendNonsense(*v1::Bucket::descriptor()->file(), Role::kCoordinator,
               cluster.endpoint());
  SendNonsense(*v1::CreateMultipartRequest::descriptor()->file(),
               Role::kCoordinator, cluster.endpoint());
  SendNonsense(*v1::HeartbeatRequest::descriptor()->file(), Role::kCoordinator,
               cluster.endpoint());
  SendNonsense(*v1::WriteChunkRequest::descriptor()->file(), Role::kNode,
               cluster.node(0).address());
  EXPECT_TRUE(cluster.Holds("kept", "k", data));
  EXPECT_TRUE(cluster.BecomesHealthy());
}

}  // namespace
}  // namespace octo::test
