#include "client/s3/body/payload.h"

#include <array>

#include "absl/algorithm/container.h"
#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "client/s3/protocol/attributes.h"
#include "client/s3/protocol/error.h"
#include "common/status.h"

namespace octo::s3 {
namespace {

// Small enough to be hashed while it is still in the cache.
constexpr size_t kMaxBytesPerRead = 256 << 10;

}  // namespace

Payload::Payload(Source source, std::optional<uint64_t> size,
                 const ChecksumKind* wanted)
    : source_(std::move(source)), size_(size), checksum_{wanted} {
  if (wanted != nullptr) checksum_hasher_.emplace(wanted->algorithm);
}

absl::StatusOr<Payload> Payload::OfRequest(const Request& request, Source body,
                                           absl::string_view payload_hash,
                                           const SignatureChain& signatures,
                                           const ChecksumKind* wanted) {
  Payload payload(std::move(body),
                  ParseNumber(request.Header("content-length")), wanted);
  OCTO_RETURN_IF_ERROR(
      payload.ExpectEncoding(request, payload_hash, signatures));
  OCTO_RETURN_IF_ERROR(payload.ExpectMd5(request));
  OCTO_RETURN_IF_ERROR(payload.ExpectChecksum(request));
  return payload;
}

absl::Status Payload::ExpectEncoding(const Request& request,
                                     absl::string_view payload_hash,
                                     const SignatureChain& signatures) {
  const bool has_decoded_length =
      request.HasHeader("x-amz-decoded-content-length");
  if (payload_hash == "STREAMING-UNSIGNED-PAYLOAD-TRAILER") {
    chunks_ = std::make_unique<ChunkedBody>(source_, std::nullopt);
  } else if (payload_hash == "STREAMING-AWS4-HMAC-SHA256-PAYLOAD" ||
             payload_hash == "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER") {
    chunks_ = std::make_unique<ChunkedBody>(source_, signatures);
  } else if (has_decoded_length) {
    // Going on would store the chunks' framing as data.
    return Error(kInvalidRequest,
                 "An aws-chunked body needs an x-amz-content-sha256 that "
                 "begins with STREAMING-.");
  } else if (payload_hash.size() == 64 &&
             absl::c_all_of(payload_hash, absl::ascii_isxdigit)) {
    sha256_hasher_.emplace(Algorithm::kSha256);
    expected_sha256_hex_ = absl::AsciiStrToLower(payload_hash);
  } else if (payload_hash != kUnsignedPayload) {
    return Error(kInvalidArgument, "x-amz-content-sha256 is not valid.");
  }
  if (chunks_ == nullptr) return absl::OkStatus();
  size_ = ParseNumber(request.Header("x-amz-decoded-content-length"));
  if (has_decoded_length && !size_) {
    return Error(kInvalidArgument,
                 "x-amz-decoded-content-length is not a number.");
  }
  return absl::OkStatus();
}

absl::Status Payload::ExpectMd5(const Request& request) {
  if (!request.HasHeader("content-md5")) return absl::OkStatus();
  if (!absl::Base64Unescape(request.Header("content-md5"), &expected_md5_) ||
      expected_md5_.size() != 16) {
    return Error(kInvalidDigest, "Content-MD5 must be 16 bytes in base64.");
  }
  return absl::OkStatus();
}

absl::Status Payload::ExpectChecksum(const Request& request) {
  OCTO_ASSIGN_OR_RETURN(const Checksum in_header,
                        FindChecksum(request.headers));
  OCTO_ASSIGN_OR_RETURN(const ChecksumKind* in_trailer,
                        ChecksumOfHeader(request.Header("x-amz-trailer")));
  OCTO_ASSIGN_OR_RETURN(
      const ChecksumKind* named,
      ChecksumNamed(request.Header("x-amz-sdk-checksum-algorithm")));
  checksum_in_trailer_ = in_trailer != nullptr;
  if (checksum_in_trailer_ && (!chunks_ || in_header.kind != nullptr)) {
    return Error(kInvalidRequest,
                 "x-amz-trailer needs an aws-chunked body, and no checksum "
                 "in the headers.");
  }
  if (in_header.kind != nullptr) expected_checksum_ = in_header.value;
  for (const ChecksumKind* kind : {in_header.kind, in_trailer, named}) {
    if (kind == nullptr) continue;
    if (checksum_.kind != nullptr && checksum_.kind != kind) {
      return Error(kInvalidRequest, "Expected a checksum of type ",
                   checksum_.kind->name, ", not ", kind->name, ".");
    }
    checksum_.kind = kind;
    checksum_hasher_.emplace(kind->algorithm);
  }
  return absl::OkStatus();
}

absl::StatusOr<size_t> Payload::Read(absl::Span<char> out) {
  if (!verdict_) {
    const absl::StatusOr<size_t> count = ReadAndHash(out);
    if (count.ok() && *count > 0) return *count;
    verdict_ = count.ok() ? Verify() : count.status();
  }
  OCTO_RETURN_IF_ERROR(*verdict_);
  return 0;
}

absl::StatusOr<size_t> Payload::ReadAndHash(absl::Span<char> out) {
  out = out.subspan(0, kMaxBytesPerRead);
  OCTO_ASSIGN_OR_RETURN(const size_t count,
                        chunks_ ? chunks_->Read(out) : source_(out));
  received_ += count;
  if (size_ && (count == 0 ? received_ != *size_ : received_ > *size_)) {
    return Error(kIncompleteBody, "The body does not have the ", *size_,
                 " bytes that were announced.");
  }
  for (auto* hasher : {&sha256_hasher_, &checksum_hasher_}) {
    if (*hasher) (*hasher)->Add({out.data(), count});
  }
  return count;
}

absl::Status Payload::TakeTrailer() {
  const auto& trailers = chunks_->trailers();
  if (trailers.size() != (checksum_in_trailer_ ? 1 : 0) ||
      (checksum_in_trailer_ &&
       trailers.begin()->first != checksum_.kind->header)) {
    return Error(kMalformedTrailer,
                 "The trailers are not those that x-amz-trailer announced.");
  }
  if (checksum_in_trailer_) expected_checksum_ = trailers.begin()->second;
  return absl::OkStatus();
}

absl::Status Payload::Verify() {
  if (chunks_) OCTO_RETURN_IF_ERROR(TakeTrailer());
  if (sha256_hasher_ && absl::BytesToHexString(sha256_hasher_->Finish()) !=
                            expected_sha256_hex_) {
    return Error(kContentSha256Mismatch,
                 "The body does not match x-amz-content-sha256.");
  }
  if (checksum_hasher_) {
    checksum_.value = absl::Base64Escape(checksum_hasher_->Finish());
  }
  if (expected_checksum_ && checksum_.value != *expected_checksum_) {
    return Error(kBadDigest, "The body does not match its ",
                 checksum_.kind->name, " checksum.");
  }
  return absl::OkStatus();
}

absl::Status Payload::VerifyMd5(absl::string_view hex) const {
  if (expected_md5_.empty() || hex == absl::BytesToHexString(expected_md5_)) {
    return absl::OkStatus();
  }
  return Error(kBadDigest, "The body does not match Content-MD5.");
}

Payload::Put Payload::ForPut(bool wants_md5) {
  const auto finish = [this](Attributes& attributes) {
    StoreChecksum(checksum_, &attributes);
    return VerifyMd5(attributes.etag);
  };
  return {.source = [this](absl::Span<char> out) { return Read(out); },
          .options = {.size = size_,
                      .finish = finish,
                      .md5_etag = wants_md5 || !expected_md5_.empty()}};
}

absl::StatusOr<std::string> Payload::ReadAll(size_t max_bytes) {
  std::string bytes;
  std::array<char, 16 << 10> piece;
  while (size_.value_or(bytes.size()) <= max_bytes) {
    OCTO_ASSIGN_OR_RETURN(const size_t count, Read(absl::MakeSpan(piece)));
    if (count == 0) {
      if (expected_md5_.empty()) return bytes;
      OCTO_RETURN_IF_ERROR(
          VerifyMd5(absl::BytesToHexString(Digest(Algorithm::kMd5, bytes))));
      return bytes;
    }
    bytes.append(piece.data(), count);
  }
  return Error(kMaxMessageLengthExceeded, "The body may have at most ",
               max_bytes, " bytes.");
}

}  // namespace octo::s3
