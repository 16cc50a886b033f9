// What the stripe reader fetches when a chunk is lost, and a helper fails too.
#include <cstring>

#include "client/stripe/stripe_reader.h"
#include "client/stripe/stripe_writer.h"
#include "codec/plan.h"
#include "tests/client/fake_cluster.h"
#include "tests/harness/support.h"

namespace octo::test {
namespace {

using codec::ChunkBit;
using codec::ChunkRows;

// A stripe whose chunk 0 is out of service.
class DegradedStripe {
 public:
  explicit DegradedStripe(const std::string& spec) : cluster(spec, 0) {
    const client::Buffer buffer(data_.size());
    std::memcpy(buffer.data(), data_.data(), data_.size());
    client::StripeWriteOptions options;
    options.relocate = [this](auto& routed, auto& indexes, auto& failed) {
      return cluster.Relocate(routed, indexes, failed);
    };
    stripe_ = Must(client::WriteStripe(pool_, cluster.Allocate(0, data_.size()),
                                       cluster.code(), buffer, {}, options));
    stripe_.mutable_routes(0)->Clear();
  }

  // Reads adjacent rows of chunk 0, and returns how many the nodes were asked
  // for. In the background, a busy machine starts no hedge.
  int RowsFetchedFor(const ChunkRows& wanted) {
    const int before = cluster.RowsAskedFor();
    const client::StripeReadResult result = client::ReadStripe(
        pool_, stripe_, cluster.code(), {wanted}, {.background = true});
    Must(result.status);
    const absl::Cord& bytes = result.chunks.at(0).bytes;
    const size_t row_bytes = bytes.size() / wanted.rows.size();
    EXPECT_TRUE(bytes ==
                data_.substr(wanted.rows[0] * row_bytes, bytes.size()));
    return cluster.RowsAskedFor() - before;
  }

  FakeCluster cluster;

 private:
  const std::string data_ = SeededBytes(1, 200'000);
  v1::RoutedStripe stripe_;
  ChannelPool pool_{Role::kNode, {}};
};

void ExpectCheapestRest(const std::string& spec,
                        const std::vector<Fault>& faults) {
  DegradedStripe s(spec);
  const codec::Code& code = s.cluster.code();
  const std::vector<ChunkRows> wanted = codec::WholeChunks(code, ChunkBit(0));
  const auto first = Must(codec::MakePlan(code, {wanted, ~ChunkBit(0)}));
  std::vector<ChunkRows> arrived = first->reads();
  const int failed = arrived.back().chunk;
  const bool asked_whole = std::ssize(arrived.back().rows) == code.alpha();
  arrived.pop_back();
  const codec::ChunkSet left = ~(ChunkBit(0) | ChunkBit(failed));
  const int rest =
      Must(codec::MakePlan(code, {wanted, left, arrived}))->read_count();
  ASSERT_LT(rest, Must(codec::MakePlan(code, {wanted, left}))->read_count());
  for (const Fault fault : faults) {
    s.cluster.node(failed).fault = fault;
    // A node that sends a wrong chunk unchecked is asked to check it.
    const int again =
        asked_whole && fault == Fault::kFlipsAByte ? code.alpha() : 0;
    EXPECT_EQ(s.RowsFetchedFor(wanted[0]), first->read_count() + again + rest)
        << "fault " << static_cast<int>(fault);
  }
}

TEST(ReplanTest, HtecxFetchesOnlyTheRestIfAHelperIsMissingCorruptOrSlow) {
  ExpectCheapestRest("htecx-10-4-16", {Fault::kUnavailable, Fault::kLostChunks,
                                       Fault::kFlipsAByte, Fault::kHangs});
}

TEST(ReplanTest, BlrcTurnsToAnotherLocalGroup) {
  ExpectCheapestRest("blrc-10-6-3", {Fault::kUnavailable, Fault::kFlipsAByte});
}

TEST(ReplanTest, OneRowOfTheDefaultCodeCostsTwoRowsOfTheStripeAtMost) {
  DegradedStripe s("htecx-10-4-64");
  for (int row = 0; row < 64; row += 7) {
    EXPECT_LE(s.RowsFetchedFor({0, {row}}), 2 * 14) << row;
  }
}

}  // namespace
}  // namespace octo::test
