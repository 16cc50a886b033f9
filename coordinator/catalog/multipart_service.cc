#include "coordinator/catalog/multipart_service.h"

#include <limits>

#include "absl/strings/str_cat.h"
#include "common/base/limits.h"
#include "common/process/crash_point.h"
#include "coordinator/catalog/listing.h"
#include "coordinator/records/schema.h"

namespace octo::coordinator {
namespace {

absl::Status InvalidPart(absl::string_view problem) {
  return WithReason(absl::InvalidArgumentError(problem), reason::kInvalidPart);
}

absl::Status CheckPartOrder(const v1::CompleteMultipartRequest& request) {
  if (request.parts().empty()) {
    return InvalidPart("a multipart object needs at least one part");
  }
  uint32_t previous = 0;
  for (const v1::Part& part : request.parts()) {
    if (part.number() <= previous || part.number() > kMaxParts) {
      return InvalidPart(absl::StrCat("part numbers must ascend from 1 to ",
                                      kMaxParts, ", unlike ", part.number()));
    }
    previous = part.number();
  }
  return absl::OkStatus();
}

// A part that is sent again after this has read it loses to the completion. The
// segment that was read cannot change, and stays while the upload is open.
absl::StatusOr<v1::ManifestRecord> BuildManifest(
    MetadataStore& store, const v1::CompleteMultipartRequest& request) {
  v1::ManifestRecord manifest;
  auto wanted = request.parts().begin();
  OCTO_RETURN_IF_ERROR(ForEachRecord<v1::Part>(
      store, schema::PartsOf(request.multipart_id()),
      [&](const v1::Part& part) {
        if (wanted != request.parts().end() &&
            wanted->number() == part.number() &&
            wanted->segment_id() == part.segment_id()) {
          v1::ManifestRecord::Segment* segment = manifest.add_segments();
          segment->set_id(part.segment_id());
          segment->set_size(part.size());
          segment->set_part_number(part.number());
          ++wanted;
        }
        return absl::OkStatus();
      }));
  if (wanted == request.parts().end()) return manifest;
  return InvalidPart(
      absl::StrCat("part ", wanted->number(),
                   " was never put, or has been put again since"));
}

// Tells a retry from a second completion with other parts.
absl::Status CheckSameParts(MetadataStore& store,
                            const v1::CompleteMultipartRequest& request) {
  OCTO_ASSIGN_OR_RETURN(const auto manifest,
                        ReadRecord<v1::ManifestRecord>(
                            store, schema::Manifest(request.multipart_id())));
  const bool same =
      std::equal(request.parts().begin(), request.parts().end(),
                 manifest->segments().begin(), manifest->segments().end(),
                 [](const auto& part, const auto& segment) {
                   return part.segment_id() == segment.id();
                 });
  return same ? absl::OkStatus() : NoSuchMultipart(request.multipart_id());
}

absl::StatusOr<bool> TryComplete(MetadataStore& store, const Timeline& timeline,
                                 ObjectTable& objects,
                                 const v1::CompleteMultipartRequest& request,
                                 v1::Object& object) {
  const uint64_t id = request.multipart_id();
  // Read the key's entry before the upload. If the upload has not committed,
  // the entry then cannot be the work of an earlier try of this request, which
  // would wrongly fail the precondition.
  OCTO_ASSIGN_OR_RETURN(const ObjectEntry entry,
                        ReadEntry(store, request.bucket(), request.key()));
  OCTO_ASSIGN_OR_RETURN(
      const StoredUpload upload,
      ReadMultipart(store, request.bucket(), request.key(), id));
  if (HasCommitted(upload)) {
    OCTO_RETURN_IF_ERROR(CheckSameParts(store, request));
    object = CommittedObject(upload, request.attributes());
    return true;
  }
  if (!IsOpen(upload)) return NoSuchMultipart(id);
  OCTO_RETURN_IF_ERROR(CheckPrecondition(entry, request.precondition()));
  OCTO_ASSIGN_OR_RETURN(const auto manifest, BuildManifest(store, request));

  object.set_key(request.key());
  object.set_size(SizeOf(manifest));
  object.set_version_id(id);
  object.set_upload_id(id);
  object.set_modified_micros(absl::ToUnixMicros(timeline.WallTime()));
  *object.mutable_attributes() = WithEtag(
      request.has_attributes() ? request.attributes() : upload->attributes(),
      id);
  Change change;
  change.Put(schema::Manifest(id), manifest);
  return objects.PublishObject(entry, upload, upload.record, object, nullptr,
                               std::move(change));
}

}  // namespace

absl::Status MultipartService::Create(ServerCall& call,
                                      const v1::CreateMultipartRequest& request,
                                      v1::CreateMultipartResponse* response) {
  OCTO_RETURN_IF_ERROR(call.caller.Require(Right::kWrite, request.bucket()));
  OCTO_RETURN_IF_ERROR(ValidateKey(request.key()));
  OCTO_RETURN_IF_ERROR(ValidateAttributes(request.attributes()));
  OCTO_ASSIGN_OR_RETURN(const auto bucket,
                        ReadBucket(store_, request.bucket()));
  OCTO_ASSIGN_OR_RETURN(const uint64_t id, ids_.Next());

  v1::UploadRecord record;
  record.set_state(v1::UploadRecord::STATE_OPEN);
  record.set_bucket(request.bucket());
  record.set_bucket_id(bucket->id());
  record.set_key(request.key());
  record.set_code(bucket->bucket().code());
  record.set_multipart(true);
  *record.mutable_attributes() = request.attributes();
  record.set_queued_micros(absl::ToUnixMicros(timeline_.Now()));
  record.set_created_micros(absl::ToUnixMicros(timeline_.WallTime()));
  StoredUpload absent;
  absent.key = schema::Upload(id);
  Change change;
  UpdateUpload(absent, record, change);
  OCTO_ASSIGN_OR_RETURN(const bool committed, store_.Commit(change));
  if (!committed) return absl::InternalError("a new upload id is in use");

  v1::MultipartUpload& upload = *response->mutable_upload();
  upload.set_key(request.key());
  upload.set_id(id);
  upload.set_created_micros(record.created_micros());
  *upload.mutable_attributes() = request.attributes();
  return absl::OkStatus();
}

absl::Status MultipartService::ListParts(ServerCall& call,
                                         const v1::ListPartsRequest& request,
                                         v1::ListPartsResponse* response) {
  OCTO_RETURN_IF_ERROR(call.caller.Require(Right::kRead, request.bucket()));
  const uint64_t id = request.multipart_id();
  OCTO_ASSIGN_OR_RETURN(
      const StoredUpload upload,
      ReadMultipart(store_, request.bucket(), request.key(), id));
  if (!IsOpen(upload)) return NoSuchMultipart(id);
  response->mutable_upload()->set_key(request.key());
  response->mutable_upload()->set_id(id);
  response->mutable_upload()->set_created_micros(CreatedMicros(upload.record));
  *response->mutable_upload()->mutable_attributes() = upload->attributes();

  const size_t limit = PageLimit(request.limit());
  OCTO_ASSIGN_OR_RETURN(
      auto parts,
      ScanRecords<v1::Part>(
          store_, schema::After(schema::Part(id, request.after_number())),
          schema::PrefixEnd(schema::PartsOf(id)), limit + 1));
  response->set_more(parts.size() > limit);
  if (response->more()) parts.pop_back();
  for (auto& part : parts) *response->add_parts() = std::move(part.record);
  return absl::OkStatus();
}

absl::Status MultipartService::List(ServerCall& call,
                                    const v1::ListMultipartsRequest& request,
                                    v1::ListMultipartsResponse* response) {
  OCTO_RETURN_IF_ERROR(call.caller.Require(Right::kRead, request.bucket()));
  // A gateway skips a common prefix by naming a key just beyond the longest.
  if (request.prefix().size() > kMaxKeyBytes ||
      request.after_key().size() > 2 * kMaxKeyBytes) {
    return absl::InvalidArgumentError(
        "the listing's prefix or start is longer than any key");
  }
  OCTO_ASSIGN_OR_RETURN(const auto bucket,
                        ReadBucket(store_, request.bucket()));
  const std::string prefix =
      schema::OpenMultipartsWithPrefix(bucket->id(), request.prefix());
  const std::string after = schema::After(schema::OpenMultipart(
      bucket->id(), request.after_key(),
      request.after_id() == 0 ? std::numeric_limits<uint64_t>::max()
                              : request.after_id()));
  const size_t limit = PageLimit(request.limit());
  OCTO_ASSIGN_OR_RETURN(
      auto uploads,
      ScanRecords<v1::MultipartUpload>(store_, std::max(prefix, after),
                                       schema::PrefixEnd(prefix), limit + 1));
  response->set_more(uploads.size() > limit);
  if (response->more()) uploads.pop_back();
  for (auto& upload : uploads) {
    *response->add_uploads() = std::move(upload.record);
  }
  return absl::OkStatus();
}

absl::Status MultipartService::Complete(
    ServerCall& call, const v1::CompleteMultipartRequest& request,
    v1::CompleteMultipartResponse* response) {
  OCTO_RETURN_IF_ERROR(call.caller.Require(Right::kWrite, request.bucket()));
  OCTO_RETURN_IF_ERROR(ValidateAttributes(request.attributes()));
  OCTO_RETURN_IF_ERROR(CheckPartOrder(request));
  CrashPoint("coordinator.multipart.completing");
  OCTO_RETURN_IF_ERROR(RetryOnConflict([&] {
    return TryComplete(store_, timeline_, objects_, request,
                       *response->mutable_object());
  }));
  CrashPoint("coordinator.multipart.completed");

  OCTO_ASSIGN_OR_RETURN(const auto unused,
                        stripes_.UnusedSegments(request.multipart_id()));
  for (uint64_t segment_id : unused) {
    stripes_.AnnounceRetired(request.multipart_id(), segment_id);
  }
  return absl::OkStatus();
}

absl::Status MultipartService::Abort(ServerCall& call,
                                     const v1::AbortMultipartRequest& request,
                                     v1::AbortMultipartResponse*) {
  OCTO_RETURN_IF_ERROR(call.caller.Require(Right::kWrite, request.bucket()));
  return RetryOnConflict([&]() -> absl::StatusOr<bool> {
    OCTO_ASSIGN_OR_RETURN(const StoredUpload upload,
                          ReadMultipart(store_, request.bucket(), request.key(),
                                        request.multipart_id()));
    if (HasCommitted(upload)) return NoSuchMultipart(request.multipart_id());
    if (!IsOpen(upload)) return true;
    return objects_.AbortUpload(upload);
  });
}

}  // namespace octo::coordinator
