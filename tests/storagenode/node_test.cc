#include <atomic>
#include <filesystem>
#include <fstream>
#include <future>
#include <iterator>

#include "absl/strings/match.h"
#include "common/base/bytes.h"
#include "common/base/checksum.h"
#include "tests/storagenode/node_fixture.h"

namespace octo::node {
namespace {

using absl::StatusCode;
using test::Must;

TEST_F(NodeTest, KeepsItsIdentityAndSaysGoodbye) {
  const uint64_t id = node().id();
  EXPECT_EQ(Heartbeats().front().cluster_id(), 0);
  ASSERT_OK(Write(WriteRequest(0)));
  const v1::HeartbeatRequest before = NextHeartbeat();
  EXPECT_EQ(before.address(), node().address());
  EXPECT_EQ(before.chunk_bytes(), chunks_[0].size());
  EXPECT_GT(before.free_bytes(), 0);
  Answer(kCluster, kTerm, 9);
  Stop();
  EXPECT_TRUE(Heartbeats().back().leaving());

  const size_t next = Heartbeats().size();
  node();
  const v1::HeartbeatRequest after = Heartbeats()[next];
  EXPECT_EQ(after.node_id(), id);
  EXPECT_EQ(after.cluster_id(), kCluster);
  EXPECT_EQ(after.stamp().revision(), 9);
  EXPECT_NE(after.incarnation(), before.incarnation());

  Stop();
  std::filesystem::remove_all(OptionsFor(0).folder);
  EXPECT_NE(node().id(), id);
}

TEST_F(NodeTest, SurvivesOneDamagedIdentityFileAndRefusesToGuessAfterTwo) {
  const uint64_t id = node().id();
  const std::string path = OptionsFor(0).folder + "/identity";
  Stop();
  test::WriteFile(path, "damaged beyond doubt");
  test::WriteFile(path + ".tmp-1", "left by a crash");
  EXPECT_EQ(node().id(), id);
  EXPECT_FALSE(std::filesystem::exists(path + ".tmp-1"));
  EXPECT_EQ(Heartbeats().back().cluster_id(), kCluster);
  Stop();
  std::filesystem::remove(path);
  std::filesystem::remove(path + ".first");
  EXPECT_EQ(Node::Start(OptionsFor(0)).status().code(), StatusCode::kDataLoss);
}

TEST_F(NodeTest, LeavesAnIdentityOfAnotherVersionAsItIs) {
  node();
  Stop();
  const std::string path = OptionsFor(0).folder + "/identity";
  std::string content;
  AppendBigEndian64(Crc64("\2"), &content);
  test::WriteFile(path, content += "\2");
  const absl::Status status = Node::Start(OptionsFor(0)).status();
  EXPECT_TRUE(absl::StrContains(status.message(), "format 2")) << status;
  EXPECT_EQ(Must(ReadFile(path)), content);
}

TEST_F(NodeTest, DeletesOnlyForTheTermThatItFollows) {
  ASSERT_OK(Write(WriteRequest(0)));
  const auto refused = StatusCode::kFailedPrecondition;
  EXPECT_EQ(Delete(kCluster + 1, kTerm).code(), refused);
  EXPECT_EQ(Delete(kCluster, kTerm + 1).code(), refused);
  Answer(kCluster, kTerm + 1, 5);
  NextHeartbeat();
  EXPECT_EQ(Delete(kCluster, kTerm).code(), refused);

  // The deposed leader answers once more.
  Answer(kCluster, kTerm, 99);
  EXPECT_EQ(NextHeartbeat().stamp().term_id(), kTerm + 1);
  EXPECT_EQ(Delete(kCluster, kTerm).code(), refused);

  Answer(kCluster, kTerm + 1, 5);
  EXPECT_EQ(NextHeartbeat().chunk_count(), 1);
  EXPECT_OK(Delete(kCluster, kTerm + 1));
  EXPECT_EQ(NextHeartbeat().chunk_count(), 0);
}

TEST_F(NodeTest, KeepsTheEvidenceOfARollback) {
  Answer(kCluster, kTerm, 50);
  node();
  Answer(kCluster, kTerm, 20);
  EXPECT_EQ(NextHeartbeat().stamp().revision(), 50);
  EXPECT_EQ(Delete(kCluster, kTerm).code(), StatusCode::kFailedPrecondition);
}

TEST_F(NodeTest, KeepsItsDataFromAnotherCluster) {
  ASSERT_OK(Write(WriteRequest(0)));
  Answer(kCluster + 1, kTerm + 1, 1);
  EXPECT_EQ(NextHeartbeat().cluster_id(), kCluster);
  EXPECT_FALSE(node().ready());
  EXPECT_FALSE(Delete(kCluster + 1, kTerm + 1).ok());
  Answer(kCluster, kTerm, 1);
  EXPECT_EQ(NextHeartbeat().chunk_count(), 1);
  EXPECT_TRUE(node().ready());
}

TEST_F(NodeTest, TakesNoDeletionOnceRemoved) {
  ASSERT_OK(Write(WriteRequest(0)));
  Refuse(absl::FailedPreconditionError("this node was removed"));
  NextHeartbeat();
  EXPECT_FALSE(Delete(kCluster, kTerm).ok());
  Stop();
  EXPECT_FALSE(Delete(kCluster, kTerm).ok());
}

TEST_F(NodeTest, StoresTheCodeWithItsFirstChunk) {
  ASSERT_OK(Write(WriteRequest(0)));
  Stop();
  Refuse(absl::FailedPreconditionError("no metadata"));
  v1::GetStoredCodeRequest request;
  request.set_node_id(node().id());
  request.set_code_id(stripe_.code_id());
  v1::GetStoredCodeResponse response;
  ASSERT_OK(Ask(0, request, &response).status);
  EXPECT_EQ(response.code(), code_->Serialize());
}

TEST_F(NodeTest, RefusesWritesThatDoNotFitTheirCode) {
  const auto outcome = [&](const std::function<void(v1::ChunkHeader&)>& spoil) {
    v1::WriteChunkRequest request = WriteRequest(0);
    spoil(*request.mutable_header());
    return Write(request).code();
  };
  EXPECT_EQ(outcome([](auto& h) { h.mutable_stripe()->set_code_id(1); }),
            StatusCode::kDataLoss);
  const auto invalid = StatusCode::kInvalidArgument;
  EXPECT_EQ(outcome([](auto& h) { h.Clear(); }), invalid);
  EXPECT_EQ(outcome([](auto& h) { h.mutable_stripe()->add_chunks(); }),
            invalid);
  EXPECT_EQ(outcome([](auto& h) { h.mutable_stripe()->set_length(9); }),
            invalid);
  EXPECT_EQ(outcome([](auto& h) { h.mutable_stripe()->set_length(-1); }),
            invalid);
  EXPECT_EQ(NextHeartbeat().chunk_count(), 0);
}

TEST_F(NodeTest, AnswersEachWriteOfABatchOnItsOwn) {
  v1::WriteChunksRequest request;
  absl::Cord payload;
  const auto add = [&](uint64_t chunk_id, const std::string& bytes) -> auto& {
    v1::WriteChunkRequest& write = *request.add_writes() = WriteRequest(0);
    payload.Append(bytes);
    v1::Chunk& place =
        *write.mutable_header()->mutable_stripe()->mutable_chunks(0);
    place.set_id(chunk_id);
    return place;
  };
  add(1, chunks_[0]);
  add(2, chunks_[1]);
  add(3, chunks_[0]).set_node_id(node().id() + 1);
  add(1, chunks_[0]);
  add(4, chunks_[0]);
  add(5, chunks_[0].substr(1));
  v1::WriteChunksResponse response;
  ASSERT_OK(Ask(0, request, &response, payload).status);
  std::vector<StatusCode> codes;
  for (const v1::WriteOutcome& outcome : response.outcomes()) {
    codes.push_back(static_cast<StatusCode>(outcome.code()));
  }
  EXPECT_EQ(codes,
            (std::vector{StatusCode::kOk, StatusCode::kDataLoss,
                         StatusCode::kFailedPrecondition, StatusCode::kOk,
                         StatusCode::kOk, StatusCode::kInvalidArgument}));
  EXPECT_EQ(NextHeartbeat().chunk_count(), 2);

  const auto invalid = StatusCode::kInvalidArgument;
  payload.Append("too long");
  EXPECT_EQ(Ask(0, request, &response, payload).status.code(), invalid);
  while (request.writes_size() <= 64) request.add_writes();
  EXPECT_EQ(Ask(0, request, &response).status.code(), invalid);
  request.Clear();
  EXPECT_EQ(Ask(0, request, &response).status.code(), invalid);
}

TEST_F(NodeTest, RefusesRequestsMeantForAnotherNode) {
  const auto expect_refused = [&](auto request, auto response) {
    request.set_node_id(node().id() + 1);
    const absl::Status status = Ask(0, request, &response).status;
    EXPECT_EQ(status.code(), StatusCode::kFailedPrecondition);
    EXPECT_TRUE(absl::StrContains(status.message(), "this is node")) << status;
  };
  expect_refused(v1::ReadChunkRequest(), v1::ReadChunkResponse());
  expect_refused(v1::ListChunksRequest(), v1::ListChunksResponse());
  expect_refused(v1::CheckChunksRequest(), v1::CheckChunksResponse());
  expect_refused(v1::DeleteChunksRequest(), v1::DeleteChunksResponse());
  expect_refused(v1::RepairStripeRequest(), v1::RepairStripeResponse());
  expect_refused(v1::RecodeObjectRequest(), v1::RecodeObjectResponse());
  expect_refused(v1::GetStoredCodeRequest(), v1::GetStoredCodeResponse());
  EXPECT_EQ(Write(WriteRequest(1), 0).code(), StatusCode::kFailedPrecondition);
}

TEST_F(NodeTest, LeavesTheCheckToAReaderThatOffersAndReportsWhatItFindsItself) {
  ASSERT_OK(Write(WriteRequest(0)));
  Stop();
  std::string damaged = chunks_[0];
  damaged[0] ^= 1;
  for (const auto& entry :
       std::filesystem::recursive_directory_iterator(OptionsFor(0).folder)) {
    if (!entry.is_regular_file() || entry.file_size() > 1 << 20) continue;
    std::fstream file(entry.path());
    const std::string bytes(std::istreambuf_iterator<char>(file), {});
    const size_t at = bytes.find(chunks_[0].substr(0, 64));
    if (at == std::string::npos) continue;
    file.seekp(static_cast<std::streamoff>(at)).put(damaged[0]);
  }
  v1::ReadChunkRequest request;
  request.set_node_id(node().id());
  request.set_chunk_id(1);
  for (int row = 0; row < code_->alpha(); ++row) request.add_rows(row);
  v1::ReadChunkResponse response;

  request.set_reader_verifies(true);
  EXPECT_TRUE(Ask(0, request, &response).payload == damaged);
  request.set_reader_verifies(false);
  EXPECT_EQ(Ask(0, request, &response).status.code(), StatusCode::kDataLoss);
  EXPECT_TRUE(
      test::Eventually([&] { return NextHeartbeat().damaged_size() == 1; }));
}

TEST_F(NodeTest, ChecksChunksWithinTheLimits) {
  ASSERT_OK(Write(WriteRequest(0)));
  v1::CheckChunksRequest request;
  request.set_node_id(node().id());
  request.set_verify(true);
  for (int id = 1; id <= 64; ++id) request.add_chunk_ids(id);
  v1::CheckChunksResponse response;
  ASSERT_OK(Ask(0, request, &response).status);
  EXPECT_EQ(response.absent_size(), 63);
  EXPECT_EQ(response.verified_bytes(), chunks_[0].size());
  request.add_chunk_ids(65);
  EXPECT_EQ(Ask(0, request, &response).status.code(),
            StatusCode::kInvalidArgument);
}

class RepairTest : public NodeTest {
 protected:
  static constexpr int kSpare = 6;

  void SetUp() override {
    std::vector<std::future<void>> starts;
    for (int i = 0; i <= kSpare; ++i) {
      starts.push_back(std::async(std::launch::async, [this, i] { node(i); }));
    }
    for (auto& start : starts) start.get();
    for (int i = 0; i < code_->n(); ++i) {
      Must(Write(WriteRequest(i), i));
      request_.mutable_source()->add_routes()->set_address(node(i).address());
    }
    *request_.mutable_source()->mutable_stripe() = stripe_;
    request_.set_node_id(node(kSpare).id());
  }

  void Lose(int index) {
    request_.mutable_source()->mutable_routes(index)->Clear();
  }
  // The new id is 100 + index.
  void Target(int index, int destination = kSpare) {
    v1::RepairTarget& target = *request_.add_targets();
    target.set_index(index);
    target.set_node_id(node(destination).id());
    target.set_chunk_id(100 + index);
    target.mutable_route()->set_address(node(destination).address());
  }
  absl::Status Repair() { return Ask(kSpare, request_, &response_).status; }

  double ChunksFetched() const {
    uint64_t bytes = 0;
    for (const auto& helper : response_.helpers()) {
      bytes += helper.network_bytes();
    }
    return static_cast<double>(bytes) / static_cast<double>(chunks_[0].size());
  }

  bool Holds(int destination, int index) {
    v1::ReadChunkRequest request;
    request.set_node_id(node(destination).id());
    request.set_chunk_id(100 + index);
    request.set_want_origin(true);
    for (int row = 0; row < code_->alpha(); ++row) request.add_rows(row);
    v1::ReadChunkResponse response;
    return Ask(destination, request, &response).payload == chunks_[index] &&
           response.origin().key() == "the key";
  }

  v1::RepairStripeRequest request_;
  v1::RepairStripeResponse response_;
};

TEST_F(RepairTest, RehearsesAndThenRebuildsFromPartsOfChunks) {
  Lose(1);
  Target(1);
  for (bool rehearsal : {true, false, false}) {
    request_.set_rehearsal(rehearsal);
    ASSERT_OK(Repair());
    EXPECT_EQ(response_.repaired_size(), 1) << response_.failure();
    EXPECT_NEAR(ChunksFetched(), 2.5, 0.05);
    EXPECT_EQ(Holds(kSpare, 1), !rehearsal);
  }
}

TEST_F(RepairTest, CopiesAChunkThatCanBeRead) {
  Target(4);
  ASSERT_OK(Repair());
  EXPECT_NEAR(ChunksFetched(), 1, 0.05);
  EXPECT_TRUE(Holds(kSpare, 4));
}

TEST_F(RepairTest, ForwardsTheChunksOfOtherNodes) {
  Lose(0);
  Lose(5);
  Target(5, kSpare + 1);
  Target(0);
  ASSERT_OK(Repair());
  EXPECT_EQ(response_.repaired_size(), 2) << response_.failure();
  EXPECT_EQ(response_.forwarded_bytes(), chunks_[5].size());
  EXPECT_TRUE(Holds(kSpare, 0));
  EXPECT_TRUE(Holds(kSpare + 1, 5));

  Stop(kSpare + 1);
  ASSERT_OK(Repair());
  ASSERT_EQ(response_.repaired_size(), 1);
  EXPECT_EQ(response_.repaired(0), 0);
  EXPECT_TRUE(absl::StrContains(response_.failure(), "chunk 5"));
}

TEST_F(RepairTest, ForwardsAChunkAgainThatWasTurnedAway) {
  std::atomic<int> writes = 0;
  RpcServer busy({.listen = "127.0.0.1:0"});
  busy.Handle<v1::WriteChunkRequest, v1::WriteChunkResponse>(
      [&](ServerCall& call, const auto& /*request*/, auto* /*response*/) {
        EXPECT_TRUE(call.request_payload == chunks_[5]);
        return ++writes < 3 ? absl::AbortedError("busy") : absl::OkStatus();
      });
  Lose(5);
  Target(5, 0);
  request_.mutable_targets(0)->mutable_route()->set_address(
      "127.0.0.1:" + std::to_string(Must(busy.Start())));
  ASSERT_OK(Repair());
  EXPECT_EQ(response_.repaired_size(), 1) << response_.failure();
  EXPECT_EQ(response_.forwarded_bytes(), chunks_[5].size());
  EXPECT_EQ(writes, 3);
}

TEST_F(RepairTest, NamesAHelperThatLacksItsChunk) {
  ASSERT_OK(Delete(kCluster, kTerm));
  Lose(1);
  Target(1);
  ASSERT_OK(Repair());
  EXPECT_TRUE(Holds(kSpare, 1));
  ASSERT_EQ(response_.bad_sources_size(), 1);
  EXPECT_EQ(response_.bad_sources(0), 0);
}

TEST_F(RepairTest, StoresNothingThatDiffersFromTheRecord) {
  Lose(1);
  Target(1);
  request_.mutable_source()->mutable_stripe()->mutable_chunks(1)->set_checksum(
      5);
  ASSERT_OK(Repair());
  EXPECT_EQ(response_.repaired_size(), 0);
  EXPECT_TRUE(absl::StrContains(response_.failure(),
                                "differs from the checksum recorded at put"))
      << response_.failure();
  EXPECT_FALSE(Holds(kSpare, 1));
}

TEST_F(RepairTest, RefusesMalformedOrders) {
  EXPECT_EQ(Repair().code(), StatusCode::kInvalidArgument);
  Target(1);
  const v1::RepairStripeRequest sound = request_;
  using Spoiler = std::function<void(v1::RepairStripeRequest&)>;
  for (const Spoiler& spoil : std::vector<Spoiler>{
           [](auto& r) { r.clear_source(); },
           [](auto& r) {
             r.mutable_source()->mutable_stripe()->clear_chunks();
           },
           [](auto& r) { r.mutable_targets(0)->set_index(-1); },
           [](auto& r) { r.mutable_targets(0)->set_chunk_id(0); },
           [](auto& r) { *r.add_targets() = r.targets(0); }}) {
    spoil(request_ = sound);
    EXPECT_EQ(Repair().code(), StatusCode::kInvalidArgument);
  }
  (request_ = sound).mutable_source()->clear_routes();
  EXPECT_TRUE(!Repair().ok() || !response_.failure().empty());
  EXPECT_FALSE(Holds(kSpare, 1));
}

}  // namespace
}  // namespace octo::node
