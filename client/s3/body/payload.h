// A request's body, decoded and checked against all that the request says about
// it: length, signatures, SHA-256, Content-MD5 and checksum.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "client/s3/auth/signature.h"
#include "client/s3/body/checksum.h"
#include "client/s3/body/chunked_body.h"
#include "client/s3/protocol/request.h"
#include "client/types.h"

namespace octo::s3 {

class Payload {
 public:
  // Bytes of which nothing is claimed but their number, such as those of a
  // copy. A checksum of the `wanted` kind, unless null, is computed whether or
  // not the client sends one, and the client may send no other kind.
  Payload(Source source, std::optional<uint64_t> size,
          const ChecksumKind* wanted);

  // `body` yields the HTTP body, and is not read yet.
  static absl::StatusOr<Payload> OfRequest(const Request& request, Source body,
                                           absl::string_view payload_hash,
                                           const SignatureChain& signatures,
                                           const ChecksumKind* wanted);

  // Decoded. Unset if the client did not say.
  std::optional<uint64_t> size() const { return size_; }

  // What Client::Put and PutPart take. The put fails, and stores nothing,
  // unless every check passes. It records the checksum, and the MD5 as the etag
  // if that is wanted or the client sent one. The payload must outlive it.
  struct Put {
    Source source;
    PutOptions options;
  };
  Put ForPut(bool wants_md5);

  // MaxMessageLengthExceeded if there is more than `max_bytes`.
  absl::StatusOr<std::string> ReadAll(size_t max_bytes);

  // Known once all has been read, if it was wanted or sent.
  const Checksum& checksum() const { return checksum_; }

 private:
  absl::Status ExpectEncoding(const Request& request,
                              absl::string_view payload_hash,
                              const SignatureChain& signatures);
  absl::Status ExpectMd5(const Request& request);
  absl::Status ExpectChecksum(const Request& request);
  // As a Source. It returns 0 only once every check but Content-MD5 has passed.
  // An error is final.
  absl::StatusOr<size_t> Read(absl::Span<char> out);
  absl::StatusOr<size_t> ReadAndHash(absl::Span<char> out);
  absl::Status TakeTrailer();
  absl::Status Verify();
  absl::Status VerifyMd5(absl::string_view hex) const;

  Source source_;
  std::unique_ptr<ChunkedBody> chunks_;
  std::optional<uint64_t> size_;
  uint64_t received_ = 0;
  // Set at the end, or at the first error.
  std::optional<absl::Status> verdict_;

  std::optional<Hasher> sha256_hasher_;
  std::string expected_sha256_hex_;
  // Empty without Content-MD5.
  std::string expected_md5_;
  std::optional<Hasher> checksum_hasher_;
  std::optional<std::string> expected_checksum_;
  bool checksum_in_trailer_ = false;
  Checksum checksum_;
};

}  // namespace octo::s3
