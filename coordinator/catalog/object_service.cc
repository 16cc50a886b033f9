#include "coordinator/catalog/object_service.h"

#include "absl/strings/str_cat.h"
#include "codec/code.h"
#include "common/base/limits.h"
#include "coordinator/catalog/listing.h"
#include "coordinator/catalog/stripe_pages.h"

namespace octo::coordinator {
namespace {

using Response = v1::DeleteObjectResponse;

// For a delete that finds the key no longer pointing at its upload: finds out
// whether an earlier try of the same request removed it, or another write did.
absl::StatusOr<Response::Outcome> EarlierOutcome(
    MetadataStore& store, const v1::DeleteObjectRequest& request) {
  OCTO_ASSIGN_OR_RETURN(const StoredUpload upload,
                        ReadUpload(store, request.upload_id()));
  const uint64_t rival = upload->displaced_by();
  if (rival == 0 || upload->bucket() != request.bucket()) {
    return Response::OUTCOME_FORGOTTEN;
  }
  if (rival == request.request_id()) return Response::OUTCOME_DELETED;
  if (rival == request.upload_id()) return Response::OUTCOME_OVERTAKEN;
  OCTO_ASSIGN_OR_RETURN(const StoredUpload next, ReadUpload(store, rival));
  return next->unconditional() ? Response::OUTCOME_OVERWRITTEN
                               : Response::OUTCOME_OVERTAKEN;
}

}  // namespace

absl::Status ObjectService::GetObject(ServerCall& call,
                                      const v1::GetObjectRequest& request,
                                      v1::GetObjectResponse* response) {
  OCTO_RETURN_IF_ERROR(call.caller.Require(Right::kRead, request.bucket()));
  response->set_keep_alive_millis(
      absl::ToInt64Milliseconds(settings_.keep_alive_interval()));
  return RetryOnConflict([&]() -> absl::StatusOr<bool> {
    OCTO_ASSIGN_OR_RETURN(const ObjectEntry entry,
                          ReadEntry(store_, request.bucket(), request.key()));
    if (!entry.object.exists()) {
      return NoSuchKey(request.bucket(), request.key());
    }
    *response->mutable_object() = entry.object->object();
    response->mutable_object()->set_key(request.key());
    if (request.length() == 0) return true;

    response->clear_stripes();
    const auto upload =
        ReadReadableUpload(store_, call.caller, entry.upload_id());
    const absl::Status status =
        upload.ok() ? ReadStripePage(store_, membership_, router_, *upload,
                                     request.offset(), request.length(),
                                     response->mutable_stripes())
                    : upload.status();
    // The object was replaced and collected since its entry was read, so try
    // again.
    if (absl::IsNotFound(status)) return false;
    OCTO_RETURN_IF_ERROR(status);
    return true;
  });
}

absl::Status ObjectService::ListStripes(ServerCall& call,
                                        const v1::ListStripesRequest& request,
                                        v1::ListStripesResponse* response) {
  OCTO_ASSIGN_OR_RETURN(
      const StoredUpload upload,
      ReadReadableUpload(store_, call.caller, request.upload_id()));
  return ReadStripePage(store_, membership_, router_, upload, request.offset(),
                        request.length(), response->mutable_stripes());
}

absl::Status ObjectService::ListObjects(ServerCall& call,
                                        const v1::ListObjectsRequest& request,
                                        v1::ListObjectsResponse* response) {
  OCTO_RETURN_IF_ERROR(call.caller.Require(Right::kRead, request.bucket()));
  if (std::max({request.prefix().size(), request.delimiter().size(),
                request.start_after().size()}) > kMaxKeyBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a listing's prefix, delimiter and start have at most ",
                     kMaxKeyBytes, " bytes each"));
  }
  OCTO_ASSIGN_OR_RETURN(const auto bucket,
                        ReadBucket(store_, request.bucket()));
  return ListPage(store_, timeline_, bucket->id(), request, response);
}

absl::Status ObjectService::DeleteObject(ServerCall& call,
                                         const v1::DeleteObjectRequest& request,
                                         v1::DeleteObjectResponse* response) {
  OCTO_RETURN_IF_ERROR(call.caller.Require(Right::kWrite, request.bucket()));
  if (request.version_id() == 0) {
    return absl::InvalidArgumentError(
        "the request lacks the version to delete, which GetObject gives");
  }
  if ((request.upload_id() == 0) != (request.request_id() == 0)) {
    return absl::InvalidArgumentError(
        "a delete needs both an upload id and a request id, or neither");
  }
  return RetryOnConflict([&]() -> absl::StatusOr<bool> {
    OCTO_ASSIGN_OR_RETURN(const ObjectEntry entry,
                          ReadEntry(store_, request.bucket(), request.key()));
    const bool wants_outcome = request.request_id() != 0;
    if (entry.object->object().version_id() == request.version_id() &&
        (!wants_outcome || entry.upload_id() == request.upload_id())) {
      if (wants_outcome) response->set_outcome(Response::OUTCOME_DELETED);
      return objects_.RemoveObject(entry, request.request_id());
    }
    if (!wants_outcome) return true;
    OCTO_ASSIGN_OR_RETURN(const auto outcome, EarlierOutcome(store_, request));
    response->set_outcome(outcome);
    return true;
  });
}

absl::Status ObjectService::ReportDamage(ServerCall& call,
                                         const v1::ReportDamageRequest& request,
                                         v1::ReportDamageResponse*) {
  OCTO_ASSIGN_OR_RETURN(const StoredUpload upload,
                        ReadUpload(store_, request.stripe_key().upload_id()));
  if (!upload.exists()) return absl::OkStatus();
  OCTO_RETURN_IF_ERROR(call.caller.Require(Right::kRead, upload->bucket()));
  OCTO_ASSIGN_OR_RETURN(const auto stripe, stripes_.Get(request.stripe_key()));
  if (!stripe) return absl::OkStatus();

  codec::ChunkSet named = 0;
  for (uint32_t index : request.indexes()) {
    if (index >= static_cast<uint32_t>(stripe->chunks_size())) {
      return absl::InvalidArgumentError(
          absl::StrCat("the stripe has no chunk ", index));
    }
    named |= codec::ChunkBit(static_cast<int>(index));
  }
  v1::ReportDamageRequest hint;
  *hint.mutable_stripe_key() = stripe->key();
  for (int index : codec::ListChunks(named)) hint.add_indexes(index);
  damage_hints_.Add(hint);
  return absl::OkStatus();
}

}  // namespace octo::coordinator
