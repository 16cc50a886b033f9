#include "coordinator/recovery/restore.h"

#include "absl/strings/match.h"
#include "client/cli/tls/certificates.h"
#include "common/base/backup_file.h"
#include "tests/coordinator/metadata/metadata_fixture.h"
#include "tests/harness/test_etcd.h"

namespace octo::coordinator {
namespace {

using test::Must;

class RestoreTest : public testing::Test {
 protected:
  RestoreTest() {
    Must(WriteBackupFile(backup_, {}, [] { return v1::BackupPage(); }));
  }

  // Gives up after one attempt to lead.
  testing::AssertionResult FailsWith(const std::string& location,
                                     const EtcdOptions& etcd,
                                     absl::string_view words) const {
    const absl::Status status =
        RestoreMetadata(backup_, location, etcd, absl::Milliseconds(500));
    return testing::AssertionResult(absl::StrContains(status.message(), words))
           << status;
  }

  test::Sandbox sandbox_;
  const std::string backup_ = sandbox_.Path("backup");
};

TEST_F(RestoreTest, NamesTheOptionThatAnEtcdWithTlsNeeds) {
  for (const char* folder : {"right", "wrong"}) {
    Must(cli::CreateTlsFolder(sandbox_.Path(folder), absl::Hours(1),
                              {"127.0.0.1"}));
  }
  const std::string tls = sandbox_.Path("right/etcd");
  const std::string address = Must(cli::PickLastingAddress());
  auto command =
      test::EtcdCommand(sandbox_.Path("etcd"), "https://" + address,
                        {"http://" + Must(cli::PickLastingAddress())}, 0);
  command.push_back("--cert-file=" + tls + "/server.crt");
  command.push_back("--key-file=" + tls + "/server.key");
  const test::Child etcd(command, sandbox_.Path("etcd.log"));
  const std::string location = "etcd://" + address;
  ASSERT_OK(RestoreMetadata(backup_, location, {.tls_dir = tls}));

  EXPECT_TRUE(FailsWith(location, {}, "give --etcd-tls-dir"));
  EXPECT_TRUE(FailsWith(location, {.tls_dir = sandbox_.Path("wrong/etcd")},
                        "the authority in --etcd-tls-dir"));
}

TEST_F(RestoreTest, SaysThatACoordinatorIsInTheWay) {
  const test::TestEtcd etcd;
  const auto backend = Must(OpenMetadata(etcd.url()));
  const auto store = LeadNow(*backend);
  EXPECT_TRUE(FailsWith(etcd.url(), {}, "a coordinator is using it"));
}

}  // namespace
}  // namespace octo::coordinator
