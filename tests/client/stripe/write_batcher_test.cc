#include "client/stripe/write_batcher.h"

#include <deque>
#include <map>
#include <thread>

#include "absl/time/clock.h"
#include "common/base/bytes.h"
#include "common/base/checksum.h"
#include "tests/client/fake_node.h"
#include "tests/harness/support.h"

namespace octo::test {
namespace {

using client::ChunkWrites;

class WriteBatcherTest : public testing::Test {
 protected:
  // The chunk's id is its tag, and its bytes follow from that.
  static void Start(ChunkWrites& writes, const FakeNode& node, uint64_t id,
                    size_t size = 1000, absl::Duration timeout = kPatience) {
    const std::string bytes = SeededBytes(id, size);
    const uint64_t checksum = SubChunkChecksum(0, 0, 0, AsBytes(bytes));
    v1::WriteChunkRequest request;
    request.add_sub_chunk_checksums(checksum);
    v1::ChunkHeader& header = *request.mutable_header();
    header.set_alpha(1);
    header.set_sub_chunk_bytes(size);
    v1::Chunk& chunk = *header.mutable_stripe()->add_chunks();
    chunk.set_node_id(node.id());
    chunk.set_id(id);
    chunk.set_checksum(ChunkChecksum({checksum}));
    writes.Start(node.address(), request, absl::Cord(bytes),
                 absl::Now() + timeout, id);
  }

  static std::map<uint64_t, absl::StatusCode> Await(ChunkWrites& writes,
                                                    int count) {
    std::map<uint64_t, absl::StatusCode> codes;
    while (count-- > 0) {
      const auto outcome = writes.Next(absl::Now() + kPatience).value();
      codes[outcome.tag] = outcome.status.code();
    }
    return codes;
  }

  // Leaves a call in flight, with chunk 1, until the node's fault changes.
  void Occupy(ChunkWrites& writes) {
    node_.fault = Fault::kHangs;
    Start(writes, node_, 1);
    ASSERT_TRUE(Eventually([&] { return node_.batches == 1; }));
  }

  // There is one lane, so it has then seen all that was started before.
  void WriteElsewhere() {
    const FakeNode other(2);
    const auto writes = batcher_.NewWrites();
    Start(*writes, other, 99);
    ASSERT_EQ(Await(*writes, 1).at(99), absl::StatusCode::kOk);
  }

  FakeNode node_{1};
  ChannelPool pool_{Role::kNode, {}};
  client::WriteBatcher batcher_{pool_, 1};
};

TEST_F(WriteBatcherTest, WritesThatWaitShareACallButNotAnOutcome) {
  const auto first = batcher_.NewWrites();
  const auto second = batcher_.NewWrites();
  Occupy(*first);
  Start(*first, node_, 2, 10);
  Start(*second, node_, 3, 2000);
  Start(*second, node_, 4, 30);
  WriteElsewhere();
  EXPECT_FALSE(first->Next(absl::Now()));
  node_.unwelcome_chunk = 3;
  node_.fault = Fault::kNone;

  const auto ok = absl::StatusCode::kOk;
  using Codes = std::map<uint64_t, absl::StatusCode>;
  EXPECT_EQ(Await(*first, 2), (Codes{{1, ok}, {2, ok}}));
  EXPECT_EQ(Await(*second, 2),
            (Codes{{3, absl::StatusCode::kAlreadyExists}, {4, ok}}));
  EXPECT_EQ(node_.batches, 2);
  EXPECT_EQ(node_.chunks().at(4).bytes, SeededBytes(4, 30));
}

TEST_F(WriteBatcherTest, AFullBatchDoesNotWait) {
  const auto writes = batcher_.NewWrites();
  Occupy(*writes);
  for (uint64_t id = 2; id < 2 + 64; ++id) Start(*writes, node_, id);
  for (uint64_t id = 100; id < 100 + 5; ++id) {
    Start(*writes, node_, id, client::kMaxBatchedChunkBytes);
  }
  EXPECT_TRUE(Eventually([&] { return node_.batches == 3; }));
  EXPECT_EQ(node_.writes, 1 + 64 + 4);
}

TEST_F(WriteBatcherTest, AFailedCallFailsAllItsWrites) {
  const auto writes = batcher_.NewWrites();
  Occupy(*writes);
  for (const uint64_t id : {2, 3}) Start(*writes, node_, id);
  node_.fault = Fault::kUnavailable;
  for (const auto& [id, code] : Await(*writes, 3)) {
    EXPECT_EQ(code, absl::StatusCode::kUnavailable) << id;
  }
}

TEST_F(WriteBatcherTest, AWriteKeepsItsDeadlineBehindOneWithALaterOne) {
  const auto writes = batcher_.NewWrites();
  Occupy(*writes);
  Start(*writes, node_, 2, 1000, absl::Milliseconds(50));
  EXPECT_EQ(Await(*writes, 1).at(2), absl::StatusCode::kDeadlineExceeded);
}

TEST_F(WriteBatcherTest, DropsOnlyWhatNobodyWaitsFor) {
  auto leaving = batcher_.NewWrites();
  const auto staying = batcher_.NewWrites();
  Occupy(*leaving);
  // With so many to drop, the lane has time to send one if it is let.
  for (uint64_t id = 10; id < 70; ++id) Start(*leaving, node_, id);
  Start(*staying, node_, 3);
  Start(*staying, node_, 4);
  staying->Cancel(3);
  leaving.reset();
  EXPECT_TRUE(Eventually(
      [&] { return node_.cancelled_batches == 1 && node_.batches == 2; }));
  node_.fault = Fault::kNone;
  EXPECT_EQ(Await(*staying, 1).at(4), absl::StatusCode::kOk);
  EXPECT_EQ(node_.writes, 2);
}

TEST_F(WriteBatcherTest, LosesNoWriteAmongManyThreadsAndLanes) {
  constexpr uint64_t kThreads = 8;
  constexpr uint64_t kRounds = 50;
  std::deque<FakeNode> nodes;
  for (uint64_t id = 1; id <= 5; ++id) nodes.emplace_back(id);
  client::WriteBatcher batcher(pool_, 3);
  const auto work = [&](uint64_t first_id) {
    for (uint64_t id = first_id; id < first_id + kRounds; ++id) {
      const auto writes = batcher.NewWrites();
      for (const FakeNode& node : nodes)
        Start(*writes, node, id * 8 + node.id());
      for (const auto& [tag, code] : Await(*writes, 5)) {
        EXPECT_EQ(tag / 8, id);
        EXPECT_EQ(code, absl::StatusCode::kOk);
      }
    }
  };
  std::vector<std::thread> threads;
  for (uint64_t i = 0; i < kThreads; ++i)
    threads.emplace_back(work, i * kRounds);
  for (std::thread& thread : threads) thread.join();
  for (const FakeNode& node : nodes) {
    EXPECT_EQ(node.chunks().size(), kThreads * kRounds);
  }
}

}  // namespace
}  // namespace octo::test
