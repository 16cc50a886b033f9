// Puts and gets with nodes frozen by SIGSTOP, which neither answer nor refuse.
#include "absl/algorithm/container.h"
#include "absl/time/clock.h"
#include "client/client.h"
#include "client/stripe_reader.h"
#include "codec/plan.h"
#include "proto/catalog.pb.h"
#include "tests/harness/test_cluster.h"

namespace octo::test {
namespace {

TEST(SlowNodeTest, AGetGoesAroundFrozenNodes) {
  TestCluster cluster({.nodes = 6});
  cluster.CreateBucket("b", "htecx-4-2-8");
  const std::string data = SeededBytes(1, 20 << 20);
  ASSERT_OK(cluster.Put("b", "k", data));
  const std::vector<int> nodes = cluster.NodesOf("b", "k");

  // Routes from before the freeze, so that no node is suspect in them.
  v1::GetObjectRequest request;
  request.set_bucket("b");
  request.set_key("k");
  request.set_length(1);
  v1::GetObjectResponse response;
  ASSERT_OK(cluster.Call(request, &response));
  cluster.node(nodes[1]).Freeze();
  cluster.node(nodes[4]).Freeze();
  EXPECT_TRUE(cluster.Holds("b", "k", data));

  // The deadline comes before any call times out, so only hedging can meet it.
  ChannelPool pool(Role::kNode, {});
  client::SlowNodes slow(absl::Hours(1));
  const auto code = Must(codec::Code::Create("htecx-4-2-8"));
  const client::StripeReadResult result = client::ReadStripe(
      pool, response.stripes(0), *code,
      codec::WholeChunks(*code, code->data_chunks()),
      {.deadline = absl::Now() + absl::Seconds(28), .slow_nodes = &slow});
  ASSERT_OK(result.status);
  EXPECT_TRUE(result.chunks.at(1).bytes == data.substr(4 << 20, 4 << 20));
  EXPECT_TRUE(absl::c_linear_search(slow.List(), cluster.node(nodes[1]).id()));
}

TEST(SlowNodeTest, APutGoesAroundAFrozenNode) {
  TestCluster cluster({.nodes = 4});
  cluster.CreateBucket("b", "rs-2-1");
  const std::string data = SeededBytes(1, 16 << 20);
  ASSERT_OK(cluster.Put("b", "connects", data));
  cluster.node(2).Freeze();
  const PutResult put = Must(cluster.client().PutBytes("b", "k", data));
  EXPECT_FALSE(put.degraded);
  for (int stripe = 0; stripe < 8; ++stripe) {
    EXPECT_FALSE(absl::c_linear_search(cluster.NodesOf("b", "k", stripe), 2));
  }
  cluster.node(2).Kill();
  cluster.node(0).Kill();
  EXPECT_TRUE(cluster.Holds("b", "k", data));
}

}  // namespace
}  // namespace octo::test
