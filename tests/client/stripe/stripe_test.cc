// The stripe reader and writer, against nodes that misbehave.
#include <atomic>
#include <cstring>
#include <future>

#include "absl/algorithm/container.h"
#include "absl/strings/match.h"
#include "absl/time/clock.h"
#include "client/stripe/stripe_reader.h"
#include "client/stripe/stripe_writer.h"
#include "codec/plan.h"
#include "codec/random.h"
#include "codec/stripe_layout.h"
#include "common/base/text.h"
#include "tests/client/fake_cluster.h"
#include "tests/harness/support.h"

namespace octo::test {
namespace {

using client::StripeReadOptions;
using client::StripeReadResult;
using codec::ChunkBit;
using codec::ChunkSet;
using Ids = std::vector<uint64_t>;

// Counts of traffic hold only where a busy machine starts no hedge.
const StripeReadOptions kBackground{.background = true};

class OneStripe {
 public:
  explicit OneStripe(const std::string& spec, int spare_nodes = 0,
                     size_t length = 100'001)
      : cluster(spec, spare_nodes), data(SeededBytes(length, length)) {}

  absl::Status Write(client::StripeWriteOptions options = {}) {
    const client::Buffer buffer(data.size());
    std::memcpy(buffer.data(), data.data(), data.size());
    options.relocate = [this](auto& routed, auto& indexes, auto& failed) {
      ++relocations;
      return cluster.Relocate(routed, indexes, failed);
    };
    if (batched) options.batcher = &batcher_;
    v1::Origin origin;
    origin.set_key("the key");
    OCTO_ASSIGN_OR_RETURN(
        stripe, client::WriteStripe(pool_, cluster.Allocate(0, data.size()),
                                    cluster.code(), buffer, origin, options));
    return absl::OkStatus();
  }

  StripeReadResult Read(const std::vector<codec::ChunkRows>& wanted,
                        const StripeReadOptions& options = {}) {
    return client::ReadStripe(pool_, stripe, cluster.code(), wanted, options);
  }
  StripeReadResult ReadChunks(ChunkSet chunks,
                              const StripeReadOptions& options = {}) {
    return Read(codec::WholeChunks(cluster.code(), chunks), options);
  }
  StripeReadResult ReadData(const StripeReadOptions& options = {}) {
    return ReadChunks(cluster.code().data_chunks(), options);
  }

  // Whether the result is the data, followed by nothing but zeros.
  testing::AssertionResult IsData(const StripeReadResult& result) const {
    if (!result.status.ok()) return Succeeded(result.status);
    std::string all;
    for (const auto& chunk : result.chunks) all += std::string(chunk.bytes);
    if (all.starts_with(data) &&
        all.find_first_not_of('\0', data.size()) == std::string::npos) {
      return testing::AssertionSuccess();
    }
    return testing::AssertionFailure() << "wrong bytes";
  }

  // What node `index` was given.
  FakeNode::Chunk Stored(int index) {
    return cluster.node(index).chunks().at(stripe.stripe().chunks(index).id());
  }
  uint64_t NodeOf(int index) const {
    return stripe.stripe().chunks(index).node_id();
  }
  void Break(int node, Fault fault) { cluster.node(node).fault = fault; }
  void Unroute(int index) { stripe.mutable_routes(index)->Clear(); }

  FakeCluster cluster;
  const std::string data;
  v1::RoutedStripe stripe;
  std::atomic<int> relocations = 0;
  bool batched = false;

 private:
  ChannelPool pool_{Role::kNode, {}};
  client::WriteBatcher batcher_{pool_};
};

TEST(StripeReaderTest, ReadsOnlyTheDataOfAHealthyStripe) {
  for (const size_t length : {1, 63, 2048, 2049, 4096, 100'001}) {
    OneStripe s("htecx-4-2-8", 0, length);
    ASSERT_OK(s.Write());
    const auto result = s.ReadData({.background = true, .want_origin = true});
    EXPECT_TRUE(s.IsData(result)) << length;
    EXPECT_EQ(s.cluster.RowsAskedFor(), 4 * 8);
    EXPECT_EQ(result.origin.value().key(), "the key");
  }
}

TEST(StripeReaderTest, RebuildsEachChunkWithThePlannedTraffic) {
  OneStripe s("htecx-4-2-8");
  ASSERT_OK(s.Write());
  const v1::RoutedStripe whole = s.stripe;
  const codec::Code& code = s.cluster.code();
  for (int lost = 0; lost < code.n(); ++lost) {
    s.stripe = whole;
    s.Unroute(lost);
    const auto result = s.ReadChunks(ChunkBit(lost), kBackground);
    ASSERT_OK(result.status);
    const FakeNode::Chunk stored = s.Stored(lost);
    EXPECT_TRUE(result.chunks.at(0).bytes.TryFlat() == stored.bytes);
    EXPECT_EQ(result.chunks.at(0).checksums, stored.checksums);

    const auto plan =
        Must(codec::PlanRepair(code, ChunkBit(lost), code.all_chunks()));
    uint64_t disk = 0;
    uint64_t network = 0;
    for (const client::HelperUse& helper : result.helpers) {
      EXPECT_NE(helper.node_id, s.NodeOf(lost));
      disk += helper.disk_read_bytes;
      network += helper.network_bytes;
    }
    EXPECT_EQ(disk, plan->read_count() * stored.header.sub_chunk_bytes());
    EXPECT_LT(disk, code.k() * stored.bytes.size());
    EXPECT_GT(network, disk);
    EXPECT_LT(network, disk + disk / 50);
  }
}

TEST(StripeReaderTest, DetectsAndReplacesEveryKindOfBadReply) {
  OneStripe s("htecx-4-2-8");
  ASSERT_OK(s.Write());
  for (const Fault fault :
       {Fault::kLostChunks, Fault::kFlipsAByte, Fault::kForgesChecksum,
        Fault::kSendsOtherRows, Fault::kCutsReplyShort}) {
    SCOPED_TRACE(static_cast<int>(fault));
    s.Break(1, fault);
    const auto result = s.ReadData(kBackground);
    EXPECT_TRUE(s.IsData(result));
    EXPECT_EQ(result.bad_sources, ChunkBit(1));
    EXPECT_EQ(result.routes_may_be_stale, fault == Fault::kLostChunks);
  }
}

TEST(StripeReaderTest, SparesNodesTheCheckOfWholeChunksOnly) {
  OneStripe s("htecx-4-2-8");
  ASSERT_OK(s.Write());
  ASSERT_OK(
      s.Read({{0, {0, 1, 2, 3, 4, 5, 6, 7}}, {1, {0, 1}}}, kBackground).status);
  EXPECT_EQ(s.cluster.node(0).unchecked_reads, 1);
  EXPECT_EQ(s.cluster.node(1).unchecked_reads, 0);
}

TEST(StripeReaderTest, MakesANodeNoticeTheDamageThatItSentUnchecked) {
  OneStripe s("htecx-4-2-8");
  ASSERT_OK(s.Write());
  s.Break(1, Fault::kHoldsDamage);
  const auto result = s.ReadData(kBackground);
  EXPECT_TRUE(s.IsData(result));
  EXPECT_EQ(result.bad_sources, ChunkBit(1));
  EXPECT_EQ(s.cluster.node(1).unchecked_reads, 1);
  EXPECT_EQ(s.cluster.node(1).damage_noticed, 1);
}

TEST(StripeReaderTest, UsesTheSecondReplyIfOnlyTheFirstWasWrong) {
  OneStripe s("htecx-4-2-8");
  ASSERT_OK(s.Write());
  s.Unroute(4);
  s.Unroute(5);
  s.Break(1, Fault::kFlipsAByteOnce);
  const auto result = s.ReadData(kBackground);
  EXPECT_TRUE(s.IsData(result));
  EXPECT_EQ(result.bad_sources, ChunkBit(1));
}

TEST(StripeReaderTest, ChecksSingleRowsAgainstTheirIdentity) {
  OneStripe s("htecx-4-2-8");
  ASSERT_OK(s.Write());
  const FakeNode::Chunk stored = s.Stored(1);
  const size_t size = stored.header.sub_chunk_bytes();
  for (const Fault fault : {Fault::kFlipsAByte, Fault::kSendsOtherRows}) {
    s.Break(1, fault);
    const auto result = s.Read({{1, {3}}}, kBackground);
    ASSERT_OK(result.status);
    EXPECT_TRUE(result.chunks.at(0).bytes ==
                stored.bytes.substr(3 * size, size));
    EXPECT_EQ(result.bad_sources, ChunkBit(1));
  }
}

TEST(StripeReaderTest, FindsTheHelperWhoseRowsMatchForgedChecksums) {
  OneStripe s("htecx-4-2-8");
  ASSERT_OK(s.Write());
  s.Unroute(0);
  s.Break(2, Fault::kForgesChecksum);
  const auto result = s.ReadChunks(ChunkBit(0), kBackground);
  ASSERT_OK(result.status);
  EXPECT_TRUE(result.chunks.at(0).bytes == s.Stored(0).bytes);
  EXPECT_EQ(result.bad_sources, ChunkBit(2));
}

TEST(StripeReaderTest, RefusesARebuiltChunkThatDiffersFromItsRecord) {
  OneStripe s("rs-2-1");
  ASSERT_OK(s.Write());
  s.Unroute(0);
  s.stripe.mutable_stripe()->mutable_chunks(0)->set_checksum(1);
  const auto result = s.ReadChunks(ChunkBit(0));
  EXPECT_TRUE(absl::IsDataLoss(result.status)) << result.status;
  EXPECT_TRUE(result.chunks.empty());
}

TEST(StripeReaderTest, FetchesNoRowTwiceWhenAHelperFails) {
  OneStripe s("htecx-4-2-8");
  ASSERT_OK(s.Write());
  s.Unroute(0);
  s.Break(3, Fault::kUnavailable);
  const auto result = s.ReadChunks(ChunkBit(0), kBackground);
  ASSERT_OK(result.status);
  EXPECT_EQ(result.bad_sources, 0);
  for (const int helper : {1, 2, 4, 5}) {
    EXPECT_LE(s.cluster.node(helper).rows_asked_for, 8);
  }
}

TEST(StripeReaderTest, ASmallDegradedReadFetchesFewRows) {
  OneStripe s("htec-4-2-4");
  ASSERT_OK(s.Write());
  s.Unroute(2);
  ASSERT_OK(s.Read({{2, {1}}}, kBackground).status);
  // One check's worth, where whole chunks would be 16 rows.
  EXPECT_EQ(s.cluster.RowsAskedFor(), 4);
}

// A slow caller may keep the result for long, and is charged only for its size.
TEST(StripeReaderTest, AResultHoldsNoRowsThatWereOnlyDecodedFrom) {
  OneStripe s("htecx-4-2-8", 0, 4 << 20);
  ASSERT_OK(s.Write());
  s.Unroute(1);
  const auto result =
      s.Read({{0, {7}}, {1, {0, 1, 2, 3, 4, 5, 6, 7}}}, kBackground);
  ASSERT_OK(result.status);
  ASSERT_GE(s.cluster.node(0).rows_asked_for, 4);
  const absl::Cord& row = result.chunks.at(0).bytes;
  EXPECT_TRUE(s.Stored(0).bytes.ends_with(std::string(row)));
  EXPECT_LT(row.EstimatedMemoryUsage(), 2 * row.size());
}

TEST(StripeReaderTest, HedgesAroundHungNodesAndRemembersThem) {
  OneStripe s("rs-3-2");
  ASSERT_OK(s.Write());
  s.Break(0, Fault::kHangs);
  s.Break(3, Fault::kHangs);
  client::SlowNodes slow(absl::Hours(1));
  // Hung calls would time out only after this.
  const absl::Time deadline = absl::Now() + absl::Seconds(25);
  EXPECT_TRUE(
      s.IsData(s.ReadData({.deadline = deadline, .slow_nodes = &slow})));
  ASSERT_TRUE(absl::c_linear_search(slow.List(), s.NodeOf(0)));

  s.Break(3, Fault::kNone);
  slow.Remove(s.NodeOf(3));
  const int asked = s.cluster.node(0).rows_asked_for;
  EXPECT_TRUE(s.IsData(s.ReadData({.background = true, .slow_nodes = &slow})));
  EXPECT_EQ(s.cluster.node(0).rows_asked_for, asked);
}

TEST(StripeReaderTest, ABackgroundReadWaitsForAHelperThatIsMerelyLate) {
  OneStripe s("rs-2-1");
  ASSERT_OK(s.Write());
  s.Break(0, Fault::kHangs);
  const auto result = s.ReadData(
      {.background = true, .deadline = absl::Now() + absl::Seconds(1)});
  EXPECT_TRUE(absl::IsDeadlineExceeded(result.status)) << result.status;
  EXPECT_TRUE(
      absl::StrContains(result.status.message(), FormatId(s.NodeOf(0))));
  EXPECT_EQ(s.cluster.node(2).rows_asked_for, 0);
}

TEST(StripeReaderTest, WaitsForALaggardThatItCannotDoWithout) {
  OneStripe s("rs-2-1");
  ASSERT_OK(s.Write());
  s.Break(0, Fault::kHangs);
  s.Break(2, Fault::kUnavailable);
  auto read = std::async(std::launch::async, [&] { return s.ReadData(); });
  EXPECT_TRUE(Eventually([&] { return s.cluster.node(2).rows_asked_for > 0; }));
  s.Break(0, Fault::kNone);
  EXPECT_TRUE(s.IsData(read.get()));
}

TEST(StripeReaderTest, UsesASuspectOnlyAsALastResort) {
  OneStripe s("rs-2-1");
  ASSERT_OK(s.Write());
  s.stripe.mutable_routes(0)->set_suspect(true);
  EXPECT_TRUE(s.IsData(s.ReadData(kBackground)));
  EXPECT_EQ(s.cluster.node(0).rows_asked_for, 0);
  s.Break(2, Fault::kUnavailable);
  EXPECT_TRUE(s.IsData(s.ReadData(kBackground)));
}

TEST(StripeReaderTest, FailureNamesTheStripeAndTheNodesAndCountsTraffic) {
  OneStripe s("rs-2-1");
  ASSERT_OK(s.Write());
  s.Break(0, Fault::kFlipsAByte);
  s.Break(2, Fault::kUnavailable);
  const auto result = s.ReadData();
  EXPECT_TRUE(absl::IsUnavailable(result.status)) << result.status;
  for (const uint64_t id : {s.stripe.stripe().id(), s.NodeOf(0), s.NodeOf(2)}) {
    EXPECT_TRUE(absl::StrContains(result.status.message(), FormatId(id)))
        << result.status;
  }
  EXPECT_EQ(result.bad_sources, ChunkBit(0));
  EXPECT_FALSE(result.helpers.empty());

  s.Break(2, Fault::kLostChunks);
  EXPECT_TRUE(absl::IsDataLoss(s.ReadData().status));
}

TEST(StripeReaderTest, StopsWhenCancelled) {
  OneStripe s("rs-2-1");
  ASSERT_OK(s.Write());
  for (int node = 0; node < 3; ++node) s.Break(node, Fault::kHangs);
  const auto asked = [&] { return s.cluster.RowsAskedFor() > 0; };
  EXPECT_TRUE(absl::IsCancelled(s.ReadData({.cancelled = asked}).status));
}

TEST(StripeReaderTest, RefusesMalformedRequests) {
  OneStripe s("rs-2-1");
  ASSERT_OK(s.Write());
  EXPECT_TRUE(absl::IsInvalidArgument(s.Read({{3, {0}}}).status));
  EXPECT_TRUE(absl::IsInvalidArgument(s.Read({{0, {1}}}).status));
  const v1::RoutedStripe sound = s.stripe;
  for (const uint64_t length : {uint64_t{0}, ~uint64_t{0}}) {
    s.stripe.mutable_stripe()->set_length(length);
    EXPECT_TRUE(absl::IsInvalidArgument(s.ReadData().status));
  }
  s.stripe = sound;
  s.stripe.mutable_routes()->RemoveLast();
  EXPECT_TRUE(absl::IsInvalidArgument(s.ReadData().status));
}

TEST(StripeReaderTest, SurvivesRandomFaultsWithinTheTolerance) {
  constexpr uint64_t kSeed = 7;
  SCOPED_TRACE(testing::Message() << "seed " << kSeed);
  constexpr Fault kFaults[] = {Fault::kUnavailable, Fault::kLostChunks,
                               Fault::kFlipsAByte, Fault::kCutsReplyShort,
                               Fault::kGrantExpired};
  codec::Random random(kSeed);
  for (const char* spec : {"rs-1-2", "htec-4-2-4", "htecx-6-3-27"}) {
    OneStripe s(spec);
    ASSERT_OK(s.Write());
    const codec::Code& code = s.cluster.code();
    const uint64_t row_bytes = s.Stored(0).header.sub_chunk_bytes();
    for (int round = 0; round < 60; ++round) {
      for (int i = 0; i < code.n(); ++i) s.Break(i, Fault::kNone);
      for (int i = 0; i < code.tolerates(); ++i) {
        s.Break(random.Below(code.n()), kFaults[random.Below(5)]);
      }
      const int size = static_cast<int>(s.data.size());
      const int offset = random.Below(size);
      const int length = 1 + random.Below(size - offset) / (1 + round % 3 * 50);
      const auto result = s.Read(
          codec::SubChunksOfRange(code.alpha(), row_bytes, offset, length));
      ASSERT_OK(result.status) << spec << ", round " << round;
      std::string all;
      for (const auto& chunk : result.chunks) all += std::string(chunk.bytes);
      ASSERT_TRUE(all.substr(offset % row_bytes, length) ==
                  s.data.substr(offset, length))
          << spec << ", round " << round;
    }
  }
}

using StripeWriterTest = testing::TestWithParam<bool>;
INSTANTIATE_TEST_SUITE_P(Batched, StripeWriterTest, testing::Bool());

TEST_P(StripeWriterTest, MovesChunksFromNodesThatFailAreFullOrHang) {
  for (const Fault fault : {Fault::kUnavailable, Fault::kFull, Fault::kHangs}) {
    OneStripe s("rs-2-1", 2);
    s.batched = GetParam();
    s.Break(1, fault);
    s.Break(3, fault);
    ASSERT_OK(s.Write());
    EXPECT_EQ(s.NodeOf(1), s.cluster.node(4).id());
    s.Unroute(0);
    EXPECT_TRUE(s.IsData(s.ReadData()));
  }
}

TEST_P(StripeWriterTest, ALateWriteCountsIfItBeatsItsReplacement) {
  OneStripe s("rs-2-1", 1);
  s.batched = GetParam();
  s.Break(1, Fault::kHangs);
  s.Break(3, Fault::kHangs);
  auto write = std::async(std::launch::async, [&] { return s.Write(); });
  EXPECT_TRUE(Eventually([&] { return s.cluster.node(3).writes > 0; }));
  s.Break(1, Fault::kNone);
  ASSERT_OK(write.get());
  EXPECT_EQ(s.NodeOf(1), s.cluster.node(1).id());
  s.Unroute(0);
  EXPECT_TRUE(s.IsData(s.ReadData()));
}

TEST_P(StripeWriterTest, SendsAWriteAgainToANodeThatWasBusy) {
  OneStripe s("rs-2-1", 1);
  s.batched = GetParam();
  s.Break(1, Fault::kBusy);
  s.Break(3, Fault::kBusy);
  auto write = std::async(std::launch::async, [&] { return s.Write(); });
  // Even once the chunk has been offered to the spare.
  EXPECT_TRUE(Eventually([&] { return s.cluster.node(3).writes > 1; },
                         absl::Seconds(25)));
  s.Break(1, Fault::kNone);
  ASSERT_OK(write.get());
  EXPECT_EQ(s.NodeOf(1), s.cluster.node(1).id());
  s.Unroute(0);
  EXPECT_TRUE(s.IsData(s.ReadData()));
}

TEST_P(StripeWriterTest, LeavesAChunkOutIfOneMoreCouldStillBeLost) {
  OneStripe s("rs-2-2");
  s.batched = GetParam();
  s.Break(0, Fault::kFull);
  ASSERT_OK(s.Write());
  EXPECT_EQ(s.NodeOf(0), 0);
  EXPECT_EQ(s.stripe.stripe().chunks(0).id(), 0);
  s.Unroute(1);
  EXPECT_TRUE(s.IsData(s.ReadData()));

  EXPECT_FALSE(s.Write({.require_all_chunks = true}).ok());
  s.Break(3, Fault::kUnavailable);
  const absl::Status refused = s.Write();
  EXPECT_TRUE(absl::IsResourceExhausted(refused)) << refused;
  EXPECT_TRUE(absl::StrContains(refused.message(), "disk full")) << refused;
  EXPECT_TRUE(absl::StrContains(refused.message(), ": down")) << refused;
  EXPECT_TRUE(absl::StrContains(refused.message(), FormatId(s.NodeOf(3))));
}

TEST_P(StripeWriterTest, GivesUpOnAHungNodeThatItCanDoWithout) {
  OneStripe s("rs-2-2");
  s.batched = GetParam();
  s.Break(2, Fault::kHangs);
  client::SlowNodes slow(absl::Hours(1));
  ASSERT_OK(
      s.Write({.last_chance = absl::ZeroDuration(), .slow_nodes = &slow}));
  EXPECT_EQ(s.NodeOf(2), 0);
  EXPECT_EQ(slow.List(), Ids{s.cluster.node(2).id()});
}

TEST_P(StripeWriterTest, WaitsForAHungNodeThatItCannotDoWithout) {
  OneStripe s("rs-2-1");
  s.batched = GetParam();
  s.Break(2, Fault::kHangs);
  auto write = std::async(std::launch::async, [&] {
    return s.Write({.last_chance = absl::ZeroDuration()});
  });
  EXPECT_TRUE(Eventually([&] { return s.relocations > 0; }));
  s.Break(2, Fault::kNone);
  ASSERT_OK(write.get());
  EXPECT_EQ(s.NodeOf(2), s.cluster.node(2).id());
}

}  // namespace
}  // namespace octo::test
