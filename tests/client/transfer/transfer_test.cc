// Whole puts and gets, against a coordinator whose answers the test chooses.
#include <future>

#include "absl/strings/str_cat.h"
#include "tests/client/fake_cluster.h"
#include "tests/harness/support.h"

namespace octo::test {
namespace {

constexpr uint64_t kStripe = FakeCluster::kStripeBytes;
using Calls = std::map<std::string, int>;

absl::Status Expired() {
  return WithReason(absl::AbortedError("too old"), reason::kStripeExpired);
}

// Yields `bytes` a few at a time.
Source Trickle(absl::string_view bytes) {
  return [source = BytesSource(bytes)](absl::Span<char> buffer) {
    return source(buffer.subspan(0, 10'007));
  };
}

class TransferTest : public testing::Test {
 protected:
  testing::AssertionResult Holds(const std::string& key,
                                 const std::string& bytes,
                                 const ByteRange& range = {}) {
    const auto got = client_.GetBytes("b", key, range);
    if (!got.ok()) return Succeeded(got);
    return testing::AssertionResult(*got == bytes) << "wrong bytes";
  }

  FakeCluster cluster_{"rs-2-2", 3};
  const Client client_ = cluster_.Connect();
  const std::string data_ = SeededBytes(1, 10 * kStripe + 17);
};

TEST_F(TransferTest, RoundTripsSizesAroundStripeEndsAndMarksTheLastStripe) {
  for (const uint64_t size : {uint64_t{0}, uint64_t{1}, kStripe - 1, kStripe,
                              kStripe + 1, 2 * kStripe, 10 * kStripe}) {
    for (const bool known : {false, true}) {
      const std::string key = absl::StrCat(size, known ? " known" : "");
      SCOPED_TRACE(key);
      const std::string bytes = data_.substr(0, size);
      PutOptions options{.attributes = {.etag = "tag"}};
      if (known) options.size = size;
      const PutResult put =
          Must(client_.Put("b", key, Trickle(bytes), options));
      EXPECT_EQ(put.object.size, size);
      EXPECT_FALSE(put.degraded);
      EXPECT_TRUE(Holds(key, bytes));

      for (const auto& [id, chunk] : cluster_.node(0).chunks()) {
        const v1::Stripe& stripe = chunk.header.stripe();
        const bool last = stripe.key().offset() + stripe.length() == size;
        if (chunk.header.origin().key() != key) continue;
        EXPECT_EQ(chunk.header.origin().last(), last);
        EXPECT_EQ(chunk.header.origin().attributes().etag(), last ? "tag" : "");
      }
    }
  }
}

TEST_F(TransferTest, ASmallObjectTakesTheFewestCalls) {
  for (int i = 0; i < 2; ++i) {
    ASSERT_OK(client_.PutBytes("b", "k", "small"));
    EXPECT_TRUE(Holds("k", "small"));
  }
  Calls calls = cluster_.AllCalls();
  // A busy machine may make a write lag.
  calls.erase("RelocateChunksRequest");
  EXPECT_EQ(calls, (Calls{{"BeginPutRequest", 2},
                          {"CommitPutRequest", 2},
                          {"GetCodeRequest", 1},
                          {"GetObjectRequest", 2}}));
}

TEST_F(TransferTest, ReadsRanges) {
  ASSERT_OK(client_.PutBytes("b", "k", data_));
  const uint64_t size = data_.size();
  const uint64_t huge = ~uint64_t{0};
  EXPECT_TRUE(Holds("k", data_.substr(0, 1), ByteRange::Between(0, 0)));
  EXPECT_TRUE(Holds("k", data_.substr(kStripe - 1, 2),
                    ByteRange::Between(kStripe - 1, kStripe)));
  EXPECT_TRUE(Holds("k", data_, ByteRange::Between(0, huge)));
  EXPECT_TRUE(Holds("k", data_.substr(5), ByteRange::Between(5, size)));
  EXPECT_TRUE(Holds("k", data_.substr(size - 1), ByteRange::From(size - 1)));
  EXPECT_TRUE(Holds("k", data_.substr(size - 99), ByteRange::Suffix(99)));
  EXPECT_TRUE(Holds("k", data_, ByteRange::Suffix(huge)));
  for (const ByteRange& range :
       {ByteRange::From(size), ByteRange::From(huge), ByteRange::Suffix(0)}) {
    EXPECT_TRUE(absl::IsOutOfRange(client_.Open("b", "k", range).status()));
  }
  EXPECT_TRUE(absl::IsInvalidArgument(
      client_.Open("b", "k", ByteRange::Between(2, 1)).status()));
}

TEST_F(TransferTest, ASourceOfAnotherSizeStoresNothing) {
  for (const uint64_t size : {uint64_t{0}, uint64_t{5}, kStripe, 3 * kStripe}) {
    for (const uint64_t actual : {size / 2, size + 1}) {
      if (actual == size) continue;
      const std::string bytes = data_.substr(0, actual);
      EXPECT_TRUE(absl::IsInvalidArgument(
          client_.Put("b", "k", Trickle(bytes), {.size = size}).status()));
    }
  }
  EXPECT_EQ(cluster_.Calls("CommitPutRequest"), 0);
  EXPECT_EQ(cluster_.Calls("AbortPutRequest"), 7);
}

TEST_F(TransferTest, AFailingSourceEndsThePutEvenWhileNodesHang) {
  for (int node = 0; node < 7; ++node)
    cluster_.node(node).fault = Fault::kHangs;
  const Source bytes = Trickle(data_);
  const absl::Status error = absl::UnavailableError("the tape snapped");
  uint64_t progress = 0;
  const auto put =
      client_.Put("b", "k",
                  [&](absl::Span<char> buffer) {
                    return progress > 2 * kStripe ? error : bytes(buffer);
                  },
                  {.progress = [&](uint64_t done) { progress = done; }});
  EXPECT_EQ(put.status(), error);
  EXPECT_EQ(cluster_.Calls("AbortPutRequest"), 1);
}

TEST_F(TransferTest, FinishMayVetoOrLabelThePutBeforeItsLastStripe) {
  PutOptions options;
  // From a node or a coordinator, the last two would be retried.
  for (const absl::Status& veto : {absl::InvalidArgumentError("bad digest"),
                                   absl::UnavailableError("no"), Expired()}) {
    options.finish = [&](Attributes&) { return veto; };
    EXPECT_EQ(client_.PutBytes("b", "k", "bytes", options).status(), veto);
    EXPECT_EQ(client_.PutBytes("b", "k", "", options).status(), veto);
  }
  EXPECT_EQ(cluster_.Calls("AllocateStripeRequest"), 0);
  EXPECT_EQ(cluster_.Calls("CommitPutRequest"), 0);
  EXPECT_EQ(cluster_.node(0).writes, 0);

  options.finish = [](Attributes& attributes) {
    attributes.etag = "late";
    return absl::OkStatus();
  };
  ASSERT_OK(client_.PutBytes("b", "k", "bytes", options));
  EXPECT_EQ(Must(client_.Stat("b", "k")).attributes.etag, "late");
}

TEST_F(TransferTest, RefusesBadNamesAndAttributesWithoutACall) {
  const auto refused = [&](const std::string& bucket, const std::string& key,
                           const Attributes& attributes) {
    return absl::IsInvalidArgument(
        client_.PutBytes(bucket, key, "x", {.attributes = attributes})
            .status());
  };
  EXPECT_TRUE(refused("\xff", "k", {}));
  EXPECT_TRUE(refused("b", "", {}));
  EXPECT_TRUE(refused("b", std::string(1025, 'k'), {}));
  EXPECT_TRUE(refused("b", "k", {.etag = "\xff"}));
  EXPECT_TRUE(refused("b", "k", {.headers = {{"\xff", "v"}}}));
  EXPECT_TRUE(refused("b", "k", {.headers = {{"h", std::string(9000, 'v')}}}));
  EXPECT_EQ(ReasonOf(client_.PutPart({"b", "k", 0}, 1, Trickle("x")).status()),
            reason::kNoSuchUpload);
  EXPECT_EQ(cluster_.AllCalls(), Calls());
}

TEST_F(TransferTest, WritesAnExpiredStripeAgain) {
  cluster_.FailNext("CommitPutRequest", {Expired()});
  ASSERT_OK(client_.PutBytes("b", "small", "bytes"));
  EXPECT_EQ(cluster_.node(0).writes, 2);
  EXPECT_TRUE(Holds("small", "bytes"));

  cluster_.FailNext("StageStripeRequest", {Expired(), Expired()});
  ASSERT_OK(client_.PutBytes("b", "large", data_));
  EXPECT_TRUE(Holds("large", data_));

  cluster_.FailNext("CommitPutRequest", std::vector(100, Expired()));
  EXPECT_EQ(client_.PutBytes("b", "k", "bytes").status().message(), "too old");
}

TEST_F(TransferTest, AStripeThatIsNotStagedFailsThePut) {
  cluster_.FailNext("StageStripeRequest", {absl::NotFoundError("no bucket")});
  // So that the error meets the stripe that another thread writes.
  const auto await_first_stripe = [&](Attributes&) {
    EXPECT_TRUE(
        Eventually([&] { return cluster_.Calls("StageStripeRequest") > 0; }));
    return absl::OkStatus();
  };
  const auto put = client_.PutBytes("b", "k", data_.substr(0, 2 * kStripe),
                                    {.finish = await_first_stripe});
  EXPECT_TRUE(absl::IsNotFound(put.status()));
  EXPECT_EQ(cluster_.Calls("CommitPutRequest"), 0);
}

TEST_F(TransferTest, TellsAnUncertainCommitFromARefusedOne) {
  cluster_.FailNext("CommitPutRequest", {absl::InternalError("disk error"),
                                         absl::FailedPreconditionError("no")});
  EXPECT_EQ(ReasonOf(client_.PutBytes("b", "k", "x").status()),
            reason::kCommitUncertain);
  EXPECT_TRUE(
      absl::IsFailedPrecondition(client_.PutBytes("b", "k", "x").status()));
}

TEST_F(TransferTest, APutMayBeDegradedButARecodeMayNot) {
  const uint64_t upload_id =
      Must(client_.PutBytes("b", "k", data_)).object.upload_id;
  for (int node = 3; node < 7; ++node) cluster_.node(node).fault = Fault::kFull;
  EXPECT_TRUE(absl::IsResourceExhausted(client_.Recode("b", "k", upload_id)));
  EXPECT_EQ(Must(client_.Stat("b", "k")).upload_id, upload_id);

  EXPECT_TRUE(Must(client_.PutBytes("b", "k", data_)).degraded);
  EXPECT_TRUE(Holds("k", data_));
}

TEST_F(TransferTest, RenewsLeasesWhileTheCallerStalls) {
  cluster_.set_keep_alive_millis(20);
  const auto await_renewals = [&] {
    const int before = cluster_.Calls("KeepAliveRequest");
    EXPECT_TRUE(Eventually(
        [&] { return cluster_.Calls("KeepAliveRequest") >= before + 3; }));
  };
  const Source bytes = BytesSource("late");
  ASSERT_OK(client_.Put("b", "k", [&](absl::Span<char> buffer) {
    await_renewals();
    return bytes(buffer);
  }));
  const ObjectReader reader = Must(client_.Open("b", "k"));
  await_renewals();
}

TEST_F(TransferTest, FollowsChunksThatMoveDuringAGet) {
  ASSERT_OK(client_.PutBytes("b", "k", data_));
  ObjectReader reader = Must(client_.Open("b", "k"));
  for (int index = 0; index < 3; ++index) {
    cluster_.MoveChunks("k", index, 4 + index);
  }
  std::string got;
  for (absl::Cord next; !(next = Must(reader.Next())).empty();) {
    got += std::string(next);
  }
  EXPECT_TRUE(got == data_);
}

TEST_F(TransferTest, ReportsDamageAndStaysFailedAfterAnError) {
  ASSERT_OK(client_.PutBytes("b", "k", data_));
  cluster_.node(0).fault = Fault::kFlipsAByte;
  EXPECT_TRUE(Eventually([&] {
    EXPECT_TRUE(Holds("k", data_));
    return !cluster_.reported_damage().empty();
  }));
  EXPECT_EQ(cluster_.reported_damage().at(0), 0);

  for (int node = 1; node < 7; ++node) {
    cluster_.node(node).fault = Fault::kLostChunks;
  }
  ObjectReader reader = Must(client_.Open("b", "k"));
  const absl::Status error = reader.Next().status();
  EXPECT_TRUE(absl::IsDataLoss(error)) << error;
  for (int node = 0; node < 7; ++node) cluster_.node(node).fault = Fault::kNone;
  EXPECT_EQ(reader.Next().status(), error);
}

TEST_F(TransferTest, ConcurrentCopiesShareABudgetSmallerThanAStripe) {
  const Client client = cluster_.Connect(/*memory_bytes=*/1);
  ASSERT_OK(client.PutBytes("b", "k", data_));
  std::vector<std::future<absl::Status>> copies;
  for (int i = 0; i < 4; ++i) {
    copies.push_back(std::async(std::launch::async, [&, i] {
      ObjectReader reader = Must(client.Open("b", "k"));
      return client.Put("b", absl::StrCat(i), reader.AsSource()).status();
    }));
  }
  for (int i = 0; i < 4; ++i) {
    ASSERT_OK(copies[i].get());
    EXPECT_TRUE(Holds(absl::StrCat(i), data_));
  }
}

TEST_F(TransferTest, CutsStripesShortForWantOfMemoryIfTheCoordinatorLetsIt) {
  const Client client = cluster_.Connect(/*memory_bytes=*/1);
  for (const bool lets : {true, false}) {
    for (const bool known : {true, false}) {
      cluster_.set_takes_short_stripes(lets);
      PutOptions options;
      if (known) options.size = data_.size();
      const int staged_before = cluster_.Calls("StageStripeRequest");
      ASSERT_OK(client.Put("b", "k", Trickle(data_), options));
      // With its parity, a short stripe fills the least that a put may have.
      EXPECT_EQ(cluster_.Calls("StageStripeRequest") - staged_before,
                lets ? 14 : 11);
      EXPECT_TRUE(Must(client.GetBytes("b", "k")) == data_);
    }
  }
}

TEST_F(TransferTest, AReaderOutlivesItsClientAndMayBeDroppedHalfway) {
  ASSERT_OK(client_.PutBytes("b", "k", data_));
  ObjectReader reader = Must(cluster_.Connect().Open("b", "k"));
  std::string head(100, '\0');
  EXPECT_EQ(Must(reader.Read(absl::MakeSpan(head))), 100);
  EXPECT_EQ(head, data_.substr(0, 100));
  EXPECT_TRUE(Must(reader.Next()) == data_.substr(100, kStripe - 100));
}

}  // namespace
}  // namespace octo::test
