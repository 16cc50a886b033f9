#include <algorithm>

#include "client/s3/operations/call.h"
#include "client/s3/operations/operations.h"
#include "client/s3/protocol/attributes.h"
#include "client/s3/protocol/conditions.h"
#include "client/s3/protocol/error.h"
#include "client/s3/protocol/storage_class.h"
#include "common/base/limits.h"
#include "common/base/text.h"

namespace octo::s3 {
namespace {

// Notes which checksum the parts will have, and how the object's is made.
absl::Status PlanChecksum(const Request& request, Attributes* attributes) {
  OCTO_ASSIGN_OR_RETURN(
      const ChecksumKind* kind,
      ChecksumNamed(request.Header("x-amz-checksum-algorithm")));
  absl::string_view type = request.Header("x-amz-checksum-type");
  if (kind == nullptr) {
    if (type.empty()) return absl::OkStatus();
    return Error(kInvalidRequest,
                 "x-amz-checksum-type needs x-amz-checksum-algorithm.");
  }
  const bool composable = kind->algorithm != Algorithm::kCrc64Nvme;
  if (type.empty()) type = composable ? kComposite : kFullObject;
  if (!(type == kComposite && composable) &&
      !(type == kFullObject && IsCrc(kind->algorithm))) {
    return Error(kInvalidRequest, "A ", kind->name,
                 " checksum cannot have the type ", type, ".");
  }
  attributes->headers[kChecksumAlgorithmAttribute] = std::string(kind->name);
  attributes->headers[kChecksumTypeAttribute] = std::string(type);
  return absl::OkStatus();
}

void WritePart(const PartInfo& part, XmlWriter* xml) {
  xml->Open("Part")
      .Number("PartNumber", part.number)
      .Time("LastModified", part.modified)
      .Text("ETag", QuoteEtag(part.attributes.etag))
      .Number("Size", part.size);
  for (const ChecksumKind& kind : kChecksumKinds) {
    xml->TextIfAny(kind.xml_element, AttributeOf(part.attributes, kind.header));
  }
  xml->Close();
}

}  // namespace

absl::Status CreateMultipartUpload(const Call& call) {
  const Request& request = call.request;
  OCTO_ASSIGN_OR_RETURN(Attributes attributes, AttributesOfRequest(request));
  OCTO_RETURN_IF_ERROR(PlanChecksum(request, &attributes));
  OCTO_ASSIGN_OR_RETURN(
      const MultipartInfo upload,
      call.client.CreateMultipart(request.bucket, request.key, attributes));
  for (const char* name :
       {kChecksumAlgorithmAttribute, kChecksumTypeAttribute}) {
    const absl::string_view value = AttributeOf(attributes, name);
    if (!value.empty()) call.reply.AddHeader(name, value);
  }
  XmlWriter xml("InitiateMultipartUploadResult");
  xml.Text("Bucket", request.bucket)
      .Text("Key", request.key)
      .Text("UploadId", FormatId(upload.id));
  call.reply.SendXml(xml);
  return absl::OkStatus();
}

absl::Status ListParts(const Call& call) {
  const Request& request = call.request;
  OCTO_ASSIGN_OR_RETURN(const MultipartRef upload, UploadOf(request));
  OCTO_ASSIGN_OR_RETURN(const uint32_t limit,
                        request.LimitParameter("max-parts"));
  OCTO_ASSIGN_OR_RETURN(const uint64_t marker,
                        request.NumberParameter("part-number-marker", 0));
  const uint32_t after =
      limit == 0 ? kMaxParts : std::min<uint64_t>(marker, kMaxParts);
  OCTO_ASSIGN_OR_RETURN(const PartPage page,
                        call.client.ListParts(upload, after, limit));

  const Attributes& attributes = page.upload.attributes;
  XmlWriter xml("ListPartsResult");
  xml.Text("Bucket", request.bucket)
      .Text("Key", request.key)
      .Text("UploadId", FormatId(upload.id))
      .Text("StorageClass", StorageClassOf(attributes))
      .TextIfAny("ChecksumAlgorithm",
                 AttributeOf(attributes, kChecksumAlgorithmAttribute))
      .TextIfAny("ChecksumType",
                 AttributeOf(attributes, kChecksumTypeAttribute))
      .Number("PartNumberMarker", marker)
      .Number("NextPartNumberMarker",
              page.parts.empty() ? marker : page.parts.back().number)
      .Number("MaxParts", limit)
      .Flag("IsTruncated", page.more);
  WriteOwner("Initiator", &xml);
  WriteOwner("Owner", &xml);
  for (const PartInfo& part : page.parts) WritePart(part, &xml);
  call.reply.SendXml(xml);
  return absl::OkStatus();
}

absl::Status AbortMultipartUpload(const Call& call) {
  OCTO_ASSIGN_OR_RETURN(const MultipartRef upload, UploadOf(call.request));
  // The cluster accepts the abort of a missing upload, but S3 answers
  // NoSuchUpload.
  OCTO_RETURN_IF_ERROR(call.FetchUpload(upload).status());
  OCTO_RETURN_IF_ERROR(call.client.AbortMultipart(upload));
  call.reply.SendEmpty(204);
  return absl::OkStatus();
}

}  // namespace octo::s3
