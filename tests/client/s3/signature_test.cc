// Signatures, and the bodies that they and checksums protect.
#include "client/s3/auth/signature.h"

#include "absl/strings/escaping.h"
#include "absl/strings/str_replace.h"
#include "client/s3/body/payload.h"
#include "client/s3/protocol/error.h"
#include "common/base/crc.h"
#include "common/base/hex.h"
#include "common/status.h"
#include "gtest/gtest.h"
#include "tests/client/s3/aws_examples.h"

namespace octo::s3 {
namespace {

std::string CodeOf(const absl::Status& status) {
  return status.ok() ? "OK" : Describe(status).code;
}

std::string Verdict(const http::Request& request,
                    absl::Time now = example::kTime,
                    absl::string_view secret = example::kSecret) {
  const auto claim = ParseSignature(request, now);
  if (!claim.ok()) return CodeOf(claim.status());
  return CodeOf(VerifySignature(request, *claim, secret).status());
}

std::string Replaced(absl::string_view text, absl::string_view from,
                     absl::string_view to) {
  return absl::StrReplaceAll(text, {{from, to}});
}

http::Request Edited(http::Request request, absl::string_view from,
                     absl::string_view to) {
  for (std::string* text : {&request.method, &request.path, &request.query}) {
    *text = Replaced(*text, from, to);
  }
  for (auto& header : request.headers) {
    header.second = Replaced(header.second, from, to);
  }
  return request;
}

// The body arrives `step` bytes at a time.
absl::StatusOr<std::string> Decode(const http::Request& http,
                                   absl::string_view body, size_t step = 4096) {
  const SignatureClaim claim =
      ParseSignature(http, example::kTime).value_or(SignatureClaim{});
  const Source source = [&](absl::Span<char> out) {
    const size_t count = body.copy(out.data(), std::min(out.size(), step));
    body.remove_prefix(count);
    return count;
  };
  OCTO_ASSIGN_OR_RETURN(const Request request, Request::Parse(http, {}));
  OCTO_ASSIGN_OR_RETURN(
      Payload payload,
      Payload::OfRequest(request, source, http.Header("x-amz-content-sha256"),
                         SignatureChain(claim, example::kSecret), {}));
  return payload.ReadAll(1 << 20);
}

std::string BodyVerdict(const http::Request& http, absl::string_view body) {
  return CodeOf(Decode(http, body).status());
}

http::Request Put(http::Fields headers,
                  const std::string& hash = "UNSIGNED-PAYLOAD") {
  headers.emplace_back("x-amz-content-sha256", hash);
  return {"PUT", "/bucket/key", "", std::move(headers)};
}

TEST(SignatureTest, AcceptsThePublishedExamplesOnlyWithTheirSecret) {
  for (const http::Request& request :
       {example::GetObject(), example::PutObject(), example::GetLifecycle(),
        example::ListObjects(), example::Presigned(), example::SignedChunks(),
        example::SignedTrailer()}) {
    EXPECT_EQ(Verdict(request), "OK") << request.path << request.query;
    EXPECT_EQ(Verdict(request, example::kTime, "another"),
              "SignatureDoesNotMatch");
  }
}

TEST(SignatureTest, CoversEveryPartOfTheRequest) {
  for (const http::Request& request :
       {Edited(example::GetObject(), "GET", "DELETE"),
        Edited(example::GetObject(), "test.txt", "other.txt"),
        Edited(example::GetObject(), "0-9", "0-8"),
        Edited(example::GetObject(), "examplebucket", "other"),
        Edited(example::GetObject(), "us-east-1", "eu-west-1"),
        Edited(example::GetObject(), example::kEmptyHash, "UNSIGNED-PAYLOAD"),
        Edited(example::ListObjects(), "prefix=J", "prefix=K"),
        Edited(example::Presigned(), "86400", "86401"),
        Edited(example::Presigned(), "=host", "=host&acl")}) {
    EXPECT_EQ(Verdict(request), "SignatureDoesNotMatch");
  }
}

TEST(SignatureTest, RefusesAmazonHeadersThatAreNotSigned) {
  for (http::Request request : {example::PutObject(), example::Presigned()}) {
    request.headers.emplace_back("x-amz-copy-source", "private/key");
    EXPECT_EQ(Verdict(request), "AccessDenied");
  }
}

TEST(SignatureTest, HoldsOnlyForItsTime) {
  const absl::Time at = example::kTime;
  const http::Request get = example::GetObject();
  EXPECT_EQ(Verdict(get, at + absl::Minutes(15)), "OK");
  EXPECT_EQ(Verdict(get, at + absl::Minutes(16)), "RequestTimeTooSkewed");
  EXPECT_EQ(Verdict(get, at - absl::Minutes(16)), "RequestTimeTooSkewed");
  const http::Request url = example::Presigned();
  EXPECT_EQ(Verdict(url, at + absl::Seconds(86400)), "OK");
  EXPECT_EQ(Verdict(url, at + absl::Seconds(86401)), "AccessDenied");
  EXPECT_EQ(Verdict(url, at - absl::Hours(1)), "AccessDenied");
  EXPECT_EQ(Verdict(Edited(url, "86400", "604801")),
            "AuthorizationQueryParametersError");
}

TEST(SignatureTest, NamesWhatIsMalformed) {
  const http::Request get = example::GetObject();
  EXPECT_EQ(Verdict({"GET", "/"}), "AccessDenied");
  EXPECT_EQ(Verdict(Edited(get, "AWS4-HMAC-SHA256", "AWS")), "InvalidRequest");
  EXPECT_EQ(Verdict(Edited(get, "T000000Z", "")), "AccessDenied");
  for (const http::Request& request :
       {Edited(get, "/s3/", "/ec2/"), Edited(get, "/20130524/", "/20130523/"),
        Edited(get, "=host;", "="), Edited(get, ";range", ";range;range"),
        Edited(get, ",Signature", ",")}) {
    EXPECT_EQ(Verdict(request), "AuthorizationHeaderMalformed");
  }
}

TEST(PayloadTest, DecodesThePublishedChunksHoweverTheyArrive) {
  const std::string expected(example::kChunkedBytes, 'a');
  for (const size_t step : {1, 7, 256, 100'000}) {
    EXPECT_EQ(Decode(example::SignedChunks(), example::SignedChunksBody(), step)
                  .value_or(""),
              expected);
    EXPECT_EQ(
        Decode(example::SignedTrailer(), example::SignedTrailerBody(), step)
            .value_or(""),
        expected);
  }
}

TEST(PayloadTest, RefusesAChangedChunkOrTrailer) {
  const std::string body = example::SignedTrailerBody();
  for (const std::string& changed :
       {Replaced(body, "aa\r\n400", "ab\r\n400"),
        Replaced(body, "=2ca2", "=2ca3"), Replaced(body, "sOO8", "sOO9"),
        body.substr(0, body.find("x-amz-trailer-signature")),
        body.substr(body.find("400;"))}) {
    EXPECT_EQ(BodyVerdict(example::SignedTrailer(), changed),
              "SignatureDoesNotMatch");
  }
  EXPECT_EQ(BodyVerdict(example::SignedTrailer(),
                        body.substr(0, body.find("x-amz-checksum"))),
            "MalformedTrailerError");
}

TEST(PayloadTest, ChecksUnsignedChunks) {
  const http::Request request = Put({{"x-amz-trailer", "x-amz-checksum-crc32"},
                                     {"x-amz-decoded-content-length", "9"}},
                                    "STREAMING-UNSIGNED-PAYLOAD-TRAILER");
  const std::string body =
      "4\r\n1234\r\n5\r\n56789\r\n0\r\nx-amz-checksum-crc32:y/Q5Jg==\r\n\r\n";
  EXPECT_EQ(Decode(request, body).value_or(""), "123456789");
  EXPECT_EQ(BodyVerdict(request, Replaced(body, "==\r", "==\n\r")), "OK");
  for (size_t size = 0; size < body.size() - 2; ++size) {
    EXPECT_NE(BodyVerdict(request, body.substr(0, size)), "OK") << size;
  }
  EXPECT_EQ(BodyVerdict(request, Replaced(body, "234", "235")), "BadDigest");
  EXPECT_EQ(BodyVerdict(request, Replaced(body, "crc32", "sha1")),
            "MalformedTrailerError");
  EXPECT_EQ(BodyVerdict(Edited(request, "9", "8"), body), "IncompleteBody");
  EXPECT_EQ(BodyVerdict(Edited(request, "9", "10"), body), "IncompleteBody");
  for (const std::string& start :
       {std::string("3\r\n1234\r\n"), std::string("-1\r\n"),
        std::string("10000000000000000\r\n"), std::string(5000, '0')}) {
    EXPECT_EQ(BodyVerdict(request, start + body), "InvalidRequest");
  }
}

TEST(PayloadTest, ChecksEveryKindOfDigest) {
  // Of "123456789".
  const http::Fields digests = {
      {"content-md5", "25f9e794323b453885f5181f1b624d0b"},
      {"x-amz-checksum-crc32", "cbf43926"},
      {"x-amz-checksum-crc32c", "e3069283"},
      {"x-amz-checksum-crc64nvme", "ae8b14860a799888"},
      {"x-amz-checksum-sha1", "f7c3bc1d808e04732adf679965ccc34ca7ae3441"},
      {"x-amz-checksum-sha256",
       "15e2b0d3c33891ebb0f1ef609ec419420c20e320ce94c65fbc8c3312448eb225"}};
  for (const auto& digest : digests) {
    const http::Request request =
        Put({{digest.first,
              absl::Base64Escape(BytesFromHex(digest.second).value())}});
    EXPECT_TRUE(Decode(request, "123456789", 2).ok()) << digest.first;
    EXPECT_EQ(BodyVerdict(request, "123456780"), "BadDigest") << digest.first;
  }
  EXPECT_EQ(BodyVerdict(example::SignedChunks(), ""), "IncompleteBody");
  const http::Request hashed = Edited(example::PutObject(), "$", "/");
  EXPECT_EQ(BodyVerdict(hashed, "Welcome to Amazon S3."), "OK");
  EXPECT_EQ(BodyVerdict(hashed, "Welcome"), "XAmzContentSHA256Mismatch");
}

TEST(PayloadTest, RefusesClaimsThatItCannotCheck) {
  EXPECT_EQ(BodyVerdict(Put({{"content-md5", ""}}), ""), "InvalidDigest");
  EXPECT_EQ(BodyVerdict(Put({}, "STREAMING-OTHER"), ""), "InvalidArgument");
  EXPECT_EQ(BodyVerdict(Put({{"x-amz-sdk-checksum-algorithm", "MD4"}}), ""),
            "NotImplemented");
  for (const http::Request& request :
       {Put({{"x-amz-decoded-content-length", "0"}}),
        Put({{"x-amz-trailer", "x-amz-checksum-crc32"}}),
        Put({{"x-amz-checksum-crc32", "x"}, {"x-amz-checksum-sha1", "x"}})}) {
    EXPECT_EQ(BodyVerdict(request, ""), "InvalidRequest");
  }
}

std::string Pattern(size_t size) {
  std::string bytes;
  for (size_t i = 0; i < size; ++i) bytes += static_cast<char>(i * i / 3 + i);
  return bytes;
}

TEST(CrcTest, FoldingAgreesWithTheTable) {
  // From the NVM Express command set specification.
  EXPECT_EQ(Crc64Nvme(std::string(4096, '\0')), 0x6482D367EB22B64EU);
  const std::string bytes = Pattern(600);
  uint64_t byte_by_byte = 0;
  for (size_t size = 1; size <= bytes.size(); ++size) {
    byte_by_byte = Crc64Nvme(bytes.substr(size - 1, 1), byte_by_byte);
    ASSERT_EQ(Crc64Nvme(bytes.substr(0, size)), byte_by_byte) << size;
  }
}

TEST(CrcTest, CombinesTheChecksumsOfParts) {
  const std::string bytes = Pattern(70'000);
  for (const Algorithm crc :
       {Algorithm::kCrc32, Algorithm::kCrc32c, Algorithm::kCrc64Nvme}) {
    for (const size_t cut : {0, 1, 4097, 70'000}) {
      EXPECT_EQ(
          CombineDigests(crc, Digest(crc, bytes.substr(0, cut)),
                         Digest(crc, bytes.substr(cut)), bytes.size() - cut),
          Digest(crc, bytes));
    }
  }
}

}  // namespace
}  // namespace octo::s3
