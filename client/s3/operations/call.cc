#include "client/s3/operations/call.h"

#include "absl/strings/match.h"
#include "client/s3/protocol/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/process/metrics.h"

namespace octo::s3 {
namespace {

Source BodyOf(http::Exchange& exchange) {
  return [&exchange](absl::Span<char> out) -> absl::StatusOr<size_t> {
    static prometheus::Counter& received =
        CounterMetric("octo_s3_received_bytes_total",
                      "Bytes of request bodies read from S3 clients");
    const absl::StatusOr<size_t> count = exchange.ReadBody(out);
    if (!count.ok()) {
      return WithCode(count.status(), absl::IsDeadlineExceeded(count.status())
                                          ? kRequestTimeout
                                          : kIncompleteBody);
    }
    received.Increment(static_cast<double>(*count));
    return *count;
  };
}

absl::string_view NameOf(Right right) {
  if (right == Right::kAdmin) return "admin";
  return right == Right::kWrite ? "write" : "read";
}

}  // namespace

absl::Status Call::Require(Right right, absl::string_view bucket) const {
  if (user.right_on(bucket) >= right) return absl::OkStatus();
  return Error(kAccessDenied, "The key ", user.key.id, " lacks the right to ",
               NameOf(right), " the bucket ", bucket, ".");
}

absl::Status Call::CheckBucketExists() const {
  return client.GetBucket(request.bucket).status();
}

absl::StatusOr<MultipartInfo> Call::FetchUpload(
    const MultipartRef& upload) const {
  // Listing from beyond the last part returns the upload without any parts.
  OCTO_ASSIGN_OR_RETURN(PartPage page, client.ListParts(upload, kMaxParts, 1));
  return std::move(page.upload);
}

bool Call::WantsMd5() const {
  // AWS's Java SDKs fail an upload whose ETag is not the MD5 that they
  // computed, so no made-up one would do.
  return !settings.skip_md5 ||
         absl::StrContains(request.Header("user-agent"), "aws-sdk-java");
}

absl::StatusOr<Payload> Call::OpenPayload(const ChecksumKind* wanted) const {
  if (!exchange.request().content_length && !exchange.request().chunked) {
    return Error(kMissingContentLength, "Content-Length is required.");
  }
  return Payload::OfRequest(request, BodyOf(exchange), claim.payload_hash,
                            signatures, wanted);
}

absl::StatusOr<XmlElement> Call::ReadXml(absl::string_view root,
                                         bool checksum_is_of_body) const {
  Request about_body = request;
  if (!checksum_is_of_body) {
    for (const ChecksumKind& kind : kChecksumKinds) {
      about_body.headers.erase(std::string(kind.header));
    }
  }
  const Source counted_body =
      [&, body = BodyOf(exchange), received = uint64_t{0}](
          absl::Span<char> out) mutable -> absl::StatusOr<size_t> {
    OCTO_ASSIGN_OR_RETURN(const size_t count, body(out));
    OCTO_RETURN_IF_ERROR(memory.Hold(received += count));
    return count;
  };
  OCTO_ASSIGN_OR_RETURN(
      Payload payload,
      Payload::OfRequest(about_body, counted_body, claim.payload_hash,
                         signatures, nullptr));
  OCTO_ASSIGN_OR_RETURN(const std::string body, payload.ReadAll(kMaxXmlBytes));
  if (body.empty()) return XmlElement{};
  memory.HoldTreeOf(body.size());
  return ParseXml(body, root);
}

void WriteOwner(absl::string_view element, XmlWriter* xml) {
  xml->Open(element).Text("ID", kOwner).Text("DisplayName", kOwner).Close();
}

absl::StatusOr<MultipartRef> UploadOf(const Request& request) {
  const absl::StatusOr<uint64_t> id = ParseId(request.Parameter("uploadId"));
  if (!id.ok() || *id == 0) {
    return Error(kNoSuchUpload, "There is no such multipart upload.");
  }
  return MultipartRef{request.bucket, request.key, *id};
}

}  // namespace octo::s3
