#include "client/s3/auth/signature.h"

#include <algorithm>

#include "absl/algorithm/container.h"
#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/s3/body/digest.h"
#include "client/s3/protocol/error.h"
#include "client/s3/protocol/request.h"
#include "common/security/crypto.h"
#include "common/status.h"

namespace octo::s3 {
namespace {

constexpr absl::string_view kAlgorithm = "AWS4-HMAC-SHA256";
constexpr char kTimestampFormat[] = "%Y%m%dT%H%M%SZ";
constexpr absl::Duration kMaxClockSkew = absl::Minutes(15);
constexpr uint64_t kMaxPresignedSeconds = 7 * 24 * 60 * 60;

absl::Status OtherAlgorithmError() {
  return Error(kInvalidRequest,
               "The authorization mechanism you have provided is not "
               "supported. Please use AWS4-HMAC-SHA256 (in boto3, "
               "signature_version=\"s3v4\").");
}

std::string FormatTimestamp(absl::Time time) {
  return absl::FormatTime(kTimestampFormat, time, absl::UTCTimeZone());
}

std::optional<absl::Time> ParseTimestamp(absl::string_view text) {
  absl::Time time;
  if (text.size() != 16 ||
      !absl::ParseTime("%E4Y%m%dT%H%M%SZ", text, &time, nullptr) ||
      FormatTimestamp(time) != text) {
    return std::nullopt;
  }
  return time;
}

std::string ValueOf(const http::Fields& fields, absl::string_view name) {
  const std::string* value = http::Find(fields, name);
  return value == nullptr ? "" : *value;
}

// Parses the fields that the Authorization header and a presigned URL have in
// common. In a URL their names have a prefix.
absl::StatusOr<SignatureClaim> ParseFields(const http::Fields& fields,
                                           const std::string& prefix,
                                           absl::Time signed_at,
                                           const ErrorCode& malformed) {
  const std::vector<std::string> credential =
      absl::StrSplit(ValueOf(fields, prefix + "Credential"), '/');
  if (credential.size() != 5 || credential[3] != "s3" ||
      credential[4] != "aws4_request") {
    return Error(malformed,
                 "The credential must be KEY/DATE/REGION/s3/aws4_request.");
  }
  SignatureClaim claim{.key_id = credential[0],
                       .day = credential[1],
                       .region = credential[2],
                       .timestamp = FormatTimestamp(signed_at),
                       .signature = ValueOf(fields, prefix + "Signature")};
  claim.signed_headers =
      absl::StrSplit(ValueOf(fields, prefix + "SignedHeaders"), ';');
  if (claim.day != claim.timestamp.substr(0, 8)) {
    return Error(malformed, "The credential's date is not the request's.");
  }
  if (claim.signature.empty() ||
      !absl::c_linear_search(claim.signed_headers, "host")) {
    return Error(malformed, "A signature that covers Host is required.");
  }
  // The text to be signed has a copy of a header for each time that it is
  // named, so repeats would let a short request take a lot of memory.
  std::vector<std::string> sorted = claim.signed_headers;
  absl::c_sort(sorted);
  if (absl::c_adjacent_find(sorted) != sorted.end()) {
    return Error(malformed, "SignedHeaders names a header twice.");
  }
  return claim;
}

absl::StatusOr<SignatureClaim> ParseHeader(const http::Request& request,
                                           absl::Time now) {
  absl::string_view header = request.Header("authorization");
  if (!absl::ConsumePrefix(&header, kAlgorithm) ||
      !absl::ConsumePrefix(&header, " ")) {
    return OtherAlgorithmError();
  }
  http::Fields fields;
  for (const absl::string_view field : absl::StrSplit(header, ',')) {
    fields.push_back(absl::StrSplit(absl::StripAsciiWhitespace(field),
                                    absl::MaxSplits('=', 1)));
  }
  absl::string_view date = request.Header("x-amz-date");
  if (date.empty()) date = request.Header("date");
  std::optional<absl::Time> signed_at = ParseTimestamp(date);
  if (!signed_at) signed_at = http::ParseDate(date);
  if (!signed_at) {
    return Error(kAccessDenied, "A valid Date or x-amz-date is required.");
  }
  if (absl::AbsDuration(now - *signed_at) > kMaxClockSkew) {
    return Error(kRequestTimeTooSkewed, "The request was signed at ",
                 FormatTimestamp(*signed_at), ", but the time here is ",
                 FormatTimestamp(now), ". Check both clocks.");
  }
  OCTO_ASSIGN_OR_RETURN(
      SignatureClaim claim,
      ParseFields(fields, "", *signed_at, kAuthorizationHeaderMalformed));
  claim.payload_hash = std::string(request.Header("x-amz-content-sha256"));
  if (claim.payload_hash.empty()) {
    return Error(kInvalidRequest, "x-amz-content-sha256 is required.");
  }
  return claim;
}

absl::StatusOr<SignatureClaim> ParsePresigned(const http::Fields& query,
                                              absl::Time now) {
  if (ValueOf(query, "X-Amz-Algorithm") != kAlgorithm) {
    return OtherAlgorithmError();
  }
  const auto signed_at = ParseTimestamp(ValueOf(query, "X-Amz-Date"));
  const std::string lifetime = ValueOf(query, "X-Amz-Expires");
  const auto seconds = ParseNumber(absl::StripPrefix(lifetime, "-"));
  if (!signed_at || !seconds || *seconds > kMaxPresignedSeconds) {
    return Error(kAuthorizationQueryParametersError,
                 "X-Amz-Date and an X-Amz-Expires of at most ",
                 kMaxPresignedSeconds, " seconds are required.");
  }
  if (lifetime.starts_with("-") || now > *signed_at + absl::Seconds(*seconds)) {
    return Error(kAccessDenied, "Request has expired");
  }
  if (now < *signed_at - kMaxClockSkew) {
    return Error(kAccessDenied, "Request is not valid yet");
  }
  OCTO_ASSIGN_OR_RETURN(SignatureClaim claim,
                        ParseFields(query, "X-Amz-", *signed_at,
                                    kAuthorizationQueryParametersError));
  claim.presigned = true;
  claim.payload_hash = ValueOf(query, "X-Amz-Content-Sha256");
  return claim;
}

absl::StatusOr<SignatureClaim> ParseEitherForm(const http::Request& request,
                                               absl::Time now) {
  OCTO_ASSIGN_OR_RETURN(const http::Fields query,
                        http::ParseQuery(request.query));
  const bool in_header = !request.Header("authorization").empty();
  const bool in_url = http::Find(query, "X-Amz-Algorithm") != nullptr ||
                      http::Find(query, "AWSAccessKeyId") != nullptr;
  if (in_header && in_url) {
    return Error(kInvalidArgument, "Sign the headers or the URL, not both.");
  }
  if (in_header) return ParseHeader(request, now);
  if (!in_url) return Error(kAccessDenied, "Every request must be signed.");
  OCTO_ASSIGN_OR_RETURN(SignatureClaim claim, ParsePresigned(query, now));
  if (absl::c_linear_search(claim.signed_headers, "x-amz-content-sha256")) {
    claim.payload_hash = std::string(request.Header("x-amz-content-sha256"));
  }
  if (claim.payload_hash.empty()) {
    claim.payload_hash = std::string(kUnsignedPayload);
  }
  return claim;
}

absl::StatusOr<std::string> CanonicalQuery(absl::string_view query,
                                           bool presigned) {
  OCTO_ASSIGN_OR_RETURN(const http::Fields fields, http::ParseQuery(query));
  http::Fields encoded;
  for (const auto& field : fields) {
    if (presigned && field.first == "X-Amz-Signature") continue;
    encoded.emplace_back(http::UrlEncode(field.first),
                         http::UrlEncode(field.second));
  }
  absl::c_sort(encoded);
  return absl::StrJoin(encoded, "&", absl::PairFormatter("="));
}

std::string CanonicalHeaders(const http::Fields& headers,
                             const std::vector<std::string>& names) {
  std::string lines;
  for (const std::string& name : names) {
    std::vector<std::string> values;
    for (const auto& header : headers) {
      if (header.first != name) continue;
      values.push_back(
          absl::StrJoin(absl::StrSplit(header.second, absl::ByAnyChar(" \t"),
                                       absl::SkipEmpty()),
                        " "));
    }
    absl::StrAppend(&lines, name, ":", absl::StrJoin(values, ","), "\n");
  }
  return lines;
}

}  // namespace

absl::StatusOr<SignatureClaim> ParseSignature(const http::Request& request,
                                              absl::Time now) {
  OCTO_ASSIGN_OR_RETURN(SignatureClaim claim, ParseEitherForm(request, now));
  for (const auto& header : request.headers) {
    // The payload hash has a line of its own in what is signed.
    if (absl::StartsWith(header.first, "x-amz-") &&
        header.first != "x-amz-content-sha256" &&
        !absl::c_linear_search(claim.signed_headers, header.first)) {
      return Error(kAccessDenied, "The header ", header.first,
                   " is present but not signed.");
    }
  }
  return claim;
}

SignatureChain::SignatureChain(const SignatureClaim& claim,
                               absl::string_view secret)
    : signing_key_(absl::StrCat("AWS4", secret)), previous_(claim.signature) {
  const absl::string_view scope[] = {claim.day, claim.region, "s3",
                                     "aws4_request"};
  for (const absl::string_view step : scope) {
    signing_key_ = HmacSha256(signing_key_, step);
  }
  context_ = absl::StrCat(claim.timestamp, "\n", absl::StrJoin(scope, "/"));
}

absl::Status SignatureChain::VerifyChunk(absl::string_view sha256,
                                         absl::string_view signature) {
  return Verify("AWS4-HMAC-SHA256-PAYLOAD",
                absl::StrCat(previous_, "\n", Sha256Hex(""), "\n",
                             absl::BytesToHexString(sha256)),
                signature);
}

absl::Status SignatureChain::VerifyTrailer(absl::string_view sha256,
                                           absl::string_view signature) {
  return Verify("AWS4-HMAC-SHA256-TRAILER",
                absl::StrCat(previous_, "\n", absl::BytesToHexString(sha256)),
                signature);
}

absl::Status SignatureChain::Verify(absl::string_view algorithm,
                                    absl::string_view subject,
                                    absl::string_view signature) {
  const std::string expected = absl::BytesToHexString(HmacSha256(
      signing_key_, absl::StrCat(algorithm, "\n", context_, "\n", subject)));
  if (!SecretsEqual(expected, signature)) {
    return Error(kSignatureDoesNotMatch,
                 "The signature does not match. Check the secret key, and "
                 "that no proxy changes the Host header or the path.");
  }
  previous_ = expected;
  return absl::OkStatus();
}

absl::StatusOr<SignatureChain> VerifySignature(const http::Request& request,
                                               const SignatureClaim& claim,
                                               absl::string_view secret) {
  OCTO_ASSIGN_OR_RETURN(const std::string path, http::UrlDecode(request.path));
  OCTO_ASSIGN_OR_RETURN(const std::string query,
                        CanonicalQuery(request.query, claim.presigned));
  const std::string after_path = absl::StrCat(
      "\n", query, "\n",
      CanonicalHeaders(request.headers, claim.signed_headers), "\n",
      absl::StrJoin(claim.signed_headers, ";"), "\n", claim.payload_hash);
  SignatureChain chain(claim, secret);
  const auto verify_with = [&](absl::string_view encoded_path) {
    return chain.Verify(
        kAlgorithm,
        Sha256Hex(absl::StrCat(request.method, "\n", encoded_path, after_path)),
        claim.signature);
  };
  // Some clients escape the path differently from the standard, and sign it as
  // they sent it. So try both spellings.
  if (!verify_with(http::UrlEncode(path, "/")).ok()) {
    OCTO_RETURN_IF_ERROR(verify_with(request.path));
  }
  return chain;
}

}  // namespace octo::s3
