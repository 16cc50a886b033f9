// What an operation works with: a request whose signature has been verified.
#pragma once

#include "absl/status/statusor.h"
#include "client/client.h"
#include "client/s3/auth/key_cache.h"
#include "client/s3/auth/signature.h"
#include "client/s3/body/payload.h"
#include "client/s3/protocol/reply.h"
#include "client/s3/protocol/request.h"
#include "client/s3/protocol/xml.h"
#include "client/s3/settings.h"

namespace octo::s3 {

struct Call {
  // AccessDenied unless the user has it.
  absl::Status Require(Right right, absl::string_view bucket) const;

  // NoSuchBucket unless the request's bucket is there.
  absl::Status CheckBucketExists() const;
  // NoSuchUpload if it was completed or aborted, or never began.
  absl::StatusOr<MultipartInfo> FetchUpload(const MultipartRef& upload) const;

  // Whether the ETag of what this request uploads is to be its MD5.
  bool WantsMd5() const;

  // The body of a put or a part. Reads none of it yet.
  absl::StatusOr<Payload> OpenPayload(const ChecksumKind* wanted) const;

  // The body as a `root` element, which has no children if the body is empty.
  // Unless `checksum_is_of_body`, x-amz-checksum- headers are the caller's to
  // check.
  absl::StatusOr<XmlElement> ReadXml(absl::string_view root,
                                     bool checksum_is_of_body = true) const;

  const Settings& settings;
  const Request& request;
  const SignatureClaim& claim;
  const SignatureChain& signatures;
  const User& user;
  // Acts with the user's key.
  const Client client;
  http::Exchange& exchange;
  Reply& reply;
  DocumentMemory& memory;
};

// Buckets and objects belong to the cluster, not to a key.
inline constexpr absl::string_view kOwner = "octothorpe";
void WriteOwner(absl::string_view element, XmlWriter* xml);

// NoSuchUpload if the uploadId parameter cannot be one.
absl::StatusOr<MultipartRef> UploadOf(const Request& request);

}  // namespace octo::s3
