#include "client/s3/operations/call.h"
#include "client/s3/operations/operations.h"
#include "client/s3/protocol/attributes.h"
#include "client/s3/protocol/conditions.h"
#include "client/s3/protocol/error.h"
#include "client/s3/protocol/range.h"
#include "client/s3/protocol/storage_class.h"

namespace octo::s3 {
namespace {

absl::StatusOr<ObjectInfo> StoreObject(const Call& call, Payload& payload,
                                       Attributes attributes) {
  const Request& request = call.request;
  auto [source, options] = payload.ForPut(call.WantsMd5());
  options.attributes = std::move(attributes);
  OCTO_ASSIGN_OR_RETURN(options.precondition, WritePrecondition(request));
  OCTO_ASSIGN_OR_RETURN(
      PutResult put,
      call.client.Put(request.bucket, request.key, source, options));
  if (put.degraded) call.reply.AddHeader("x-octo-degraded", "true");
  return std::move(put.object);
}

// Where a part goes.
struct PartTarget {
  MultipartRef upload;
  uint32_t number = 0;
  // The kind that the upload asks of its parts, or null.
  const ChecksumKind* checksum = nullptr;
};

absl::StatusOr<PartTarget> FindPartTarget(const Call& call) {
  PartTarget target;
  OCTO_ASSIGN_OR_RETURN(target.number, call.request.PartNumber());
  OCTO_ASSIGN_OR_RETURN(target.upload, UploadOf(call.request));
  OCTO_ASSIGN_OR_RETURN(const MultipartInfo upload,
                        call.FetchUpload(target.upload));
  OCTO_ASSIGN_OR_RETURN(
      target.checksum, ChecksumNamed(AttributeOf(upload.attributes,
                                                 kChecksumAlgorithmAttribute)));
  return target;
}

absl::StatusOr<PartInfo> StorePart(const Call& call, const PartTarget& target,
                                   Payload& payload) {
  const auto [source, options] = payload.ForPut(call.WantsMd5());
  OCTO_ASSIGN_OR_RETURN(
      PutPartResult put,
      call.client.PutPart(target.upload, target.number, source, options));
  if (put.degraded) call.reply.AddHeader("x-octo-degraded", "true");
  return std::move(put.part);
}

void SendStored(Reply& reply, absl::string_view etag,
                const Checksum& checksum) {
  reply.AddHeader("ETag", QuoteEtag(etag));
  if (checksum.kind != nullptr) {
    reply.AddHeader(checksum.kind->header, checksum.value);
  }
  reply.SendEmpty(200);
}

absl::StatusOr<ObjectReader> OpenCopySource(const Call& call,
                                            const ObjectName& source,
                                            const ByteRange& range) {
  OCTO_RETURN_IF_ERROR(call.Require(Right::kRead, source.bucket));
  absl::StatusOr<ObjectReader> reader =
      call.client.Open(source.bucket, source.key, range);
  if (absl::IsOutOfRange(reader.status()) ||
      (reader.ok() && range.last && *range.last >= reader->info().size)) {
    return Error({kInvalidRange.name, 400},
                 "x-amz-copy-source-range runs past the end of the source.");
  }
  if (reader.ok() &&
      CheckReadConditions(call.request, "x-amz-copy-source-", reader->info()) !=
          ReadVerdict::kProceed) {
    return PreconditionError();
  }
  return reader;
}

Payload CopyPayload(Reply& reply, ObjectReader& reader,
                    const ChecksumKind* checksum) {
  return {[&reply, &reader](absl::Span<char> out) -> absl::StatusOr<size_t> {
            OCTO_RETURN_IF_ERROR(reply.KeepClientWaiting());
            return reader.Read(out);
          },
          reader.length(), checksum};
}

void SendCopied(Reply& reply, absl::string_view root, absl::string_view etag,
                absl::Time modified, const Checksum& checksum) {
  XmlWriter xml(root);
  xml.Text("ETag", QuoteEtag(etag)).Time("LastModified", modified);
  if (checksum.kind != nullptr) {
    xml.Text(checksum.kind->xml_element, checksum.value);
  }
  reply.SendXml(xml);
}

}  // namespace

absl::Status PutObject(const Call& call) {
  OCTO_ASSIGN_OR_RETURN(Attributes attributes,
                        AttributesOfRequest(call.request));
  OCTO_ASSIGN_OR_RETURN(Payload payload, call.OpenPayload(nullptr));
  OCTO_ASSIGN_OR_RETURN(const ObjectInfo object,
                        StoreObject(call, payload, std::move(attributes)));
  if (payload.checksum().kind != nullptr) {
    call.reply.AddHeader("x-amz-checksum-type", kFullObject);
  }
  SendStored(call.reply, object.attributes.etag, payload.checksum());
  return absl::OkStatus();
}

absl::Status UploadPart(const Call& call) {
  OCTO_ASSIGN_OR_RETURN(const PartTarget target, FindPartTarget(call));
  OCTO_ASSIGN_OR_RETURN(Payload payload, call.OpenPayload(target.checksum));
  OCTO_ASSIGN_OR_RETURN(const PartInfo part, StorePart(call, target, payload));
  SendStored(call.reply, part.attributes.etag, payload.checksum());
  return absl::OkStatus();
}

absl::Status CopyObject(const Call& call) {
  const Request& request = call.request;
  const absl::string_view directive =
      request.Header("x-amz-metadata-directive");
  const bool replace = directive == "REPLACE";
  if (!replace && !directive.empty() && directive != "COPY") {
    return Error(kInvalidArgument,
                 "x-amz-metadata-directive must be COPY or REPLACE.");
  }
  OCTO_ASSIGN_OR_RETURN(
      const ChecksumKind* checksum,
      ChecksumNamed(request.Header("x-amz-checksum-algorithm")));
  OCTO_ASSIGN_OR_RETURN(const ObjectName source,
                        ParseCopySource(request.Header("x-amz-copy-source")));
  OCTO_ASSIGN_OR_RETURN(ObjectReader reader, OpenCopySource(call, source, {}));
  if (source.bucket == request.bucket && source.key == request.key &&
      !replace && checksum == nullptr &&
      !request.HasHeader(kStorageClassHeader)) {
    return Error(kInvalidRequest,
                 "Copying an object to itself must change its metadata, "
                 "storage class or checksum.");
  }
  const Attributes& original = reader.info().attributes;
  if (checksum == nullptr) checksum = StoredChecksum(original).kind;
  Attributes attributes = UserAttributes(original);
  if (replace) {
    OCTO_ASSIGN_OR_RETURN(attributes, AttributesOfRequest(request));
  } else {
    // As in S3, a copy does not inherit its source's class.
    OCTO_RETURN_IF_ERROR(
        StoreStorageClass(request.Header(kStorageClassHeader), &attributes));
  }
  Payload payload = CopyPayload(call.reply, reader, checksum);
  OCTO_ASSIGN_OR_RETURN(const ObjectInfo copy,
                        StoreObject(call, payload, std::move(attributes)));
  SendCopied(call.reply, "CopyObjectResult", copy.attributes.etag,
             copy.modified, payload.checksum());
  return absl::OkStatus();
}

absl::Status UploadPartCopy(const Call& call) {
  const Request& request = call.request;
  ByteRange range;
  if (request.HasHeader("x-amz-copy-source-range")) {
    OCTO_ASSIGN_OR_RETURN(
        range, ParseCopyRange(request.Header("x-amz-copy-source-range")));
  }
  OCTO_ASSIGN_OR_RETURN(const ObjectName source,
                        ParseCopySource(request.Header("x-amz-copy-source")));
  OCTO_ASSIGN_OR_RETURN(const PartTarget target, FindPartTarget(call));
  OCTO_ASSIGN_OR_RETURN(ObjectReader reader,
                        OpenCopySource(call, source, range));
  Payload payload = CopyPayload(call.reply, reader, target.checksum);
  OCTO_ASSIGN_OR_RETURN(const PartInfo part, StorePart(call, target, payload));
  SendCopied(call.reply, "CopyPartResult", part.attributes.etag, part.modified,
             payload.checksum());
  return absl::OkStatus();
}

}  // namespace octo::s3
