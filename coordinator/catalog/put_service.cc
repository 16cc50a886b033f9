#include "coordinator/catalog/put_service.h"

#include "absl/strings/str_cat.h"
#include "common/base/limits.h"
#include "common/process/crash_point.h"
#include "coordinator/catalog/stripe_pages.h"
#include "coordinator/catalog/tickets.h"

namespace octo::coordinator {
namespace {

// These fill in what the ticket's kind of put determines, given its segment id.

absl::Status DescribePart(MetadataStore& store,
                          const v1::BeginPutRequest& request,
                          v1::PutTicket& ticket) {
  if (request.part_number() < 1 || request.part_number() > kMaxParts ||
      request.recoded_upload_id() != 0) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a part has a number from 1 to ", kMaxParts, ", and is not a recode"));
  }
  OCTO_ASSIGN_OR_RETURN(const StoredUpload upload,
                        ReadMultipart(store, request.bucket(), request.key(),
                                      request.multipart_id()));
  if (!IsOpen(upload)) return NoSuchMultipart(request.multipart_id());
  ticket.set_bucket_id(upload->bucket_id());
  ticket.set_bucket_code(upload->code());
  ticket.set_upload_id(request.multipart_id());
  ticket.set_version_id(request.multipart_id());
  ticket.set_part_number(request.part_number());
  return absl::OkStatus();
}

absl::Status DescribeRecode(MetadataStore& store, const Caller& caller,
                            const v1::BeginPutRequest& request,
                            v1::PutTicket& ticket) {
  // A recode keeps the version and etag, so an ordinary writer could use one to
  // change the bytes unnoticed.
  if (caller.role != Role::kNode) {
    OCTO_RETURN_IF_ERROR(caller.Require(Right::kAdmin, request.bucket()));
  }
  OCTO_ASSIGN_OR_RETURN(const ObjectEntry entry,
                        ReadEntry(store, request.bucket(), request.key()));
  if (entry.upload_id() != request.recoded_upload_id())
    return RecodeOvertaken();
  ticket.set_bucket_id(entry.bucket->id());
  ticket.set_bucket_code(entry.bucket->bucket().code());
  ticket.set_upload_id(ticket.segment_id());
  ticket.set_version_id(entry.object->object().version_id());
  ticket.set_recoded_upload_id(request.recoded_upload_id());
  return absl::OkStatus();
}

absl::Status DescribeObject(MetadataStore& store,
                            const v1::BeginPutRequest& request,
                            v1::PutTicket& ticket) {
  OCTO_ASSIGN_OR_RETURN(const auto bucket, ReadBucket(store, request.bucket()));
  ticket.set_bucket_id(bucket->id());
  ticket.set_bucket_code(bucket->bucket().code());
  ticket.set_upload_id(ticket.segment_id());
  ticket.set_version_id(ticket.segment_id());
  return absl::OkStatus();
}

}  // namespace

absl::Status PutService::BeginPut(ServerCall& call,
                                  const v1::BeginPutRequest& request,
                                  v1::BeginPutResponse* response) {
  OCTO_RETURN_IF_ERROR(call.caller.Require(Right::kWrite, request.bucket()));
  OCTO_RETURN_IF_ERROR(ValidateKey(request.key()));
  OCTO_ASSIGN_OR_RETURN(const uint64_t id, ids_.Next());
  v1::PutTicket& ticket = *response->mutable_ticket();
  ticket.set_bucket(request.bucket());
  ticket.set_key(request.key());
  ticket.set_segment_id(id);
  if (request.multipart_id() != 0 || request.part_number() != 0) {
    OCTO_RETURN_IF_ERROR(DescribePart(context_.store, request, ticket));
  } else if (request.recoded_upload_id() != 0) {
    OCTO_RETURN_IF_ERROR(
        DescribeRecode(context_.store, call.caller, request, ticket));
  } else {
    OCTO_RETURN_IF_ERROR(DescribeObject(context_.store, request, ticket));
  }
  SignTicket(term_, ticket);

  OCTO_ASSIGN_OR_RETURN(const uint64_t full,
                        context_.allocator.FullStripeLength(ticket));
  response->set_stripe_bytes(full);
  response->set_keep_alive_millis(
      absl::ToInt64Milliseconds(context_.settings.keep_alive_interval()));
  response->set_takes_short_stripes(ticket.recoded_upload_id() == 0);
  if (request.size() == 0) return absl::OkStatus();
  v1::AllocateStripeRequest first;
  *first.mutable_ticket() = ticket;
  first.set_length(std::min(request.size(), full));
  first.set_may_shorten(true);
  *first.mutable_avoid_nodes() = request.avoid_nodes();
  OCTO_ASSIGN_OR_RETURN(*response->mutable_first_stripe(),
                        context_.allocator.AllocateStripe(first));
  // The first stripe got a narrower code, which holds less. Tell the client, so
  // that it cuts all its stripes to that length.
  const uint64_t length = response->first_stripe().stripe().length();
  if (length < first.length()) response->set_stripe_bytes(length);
  return absl::OkStatus();
}

absl::Status PutService::Allocate(ServerCall& call,
                                  const v1::AllocateStripeRequest& request,
                                  v1::AllocateStripeResponse* response) {
  OCTO_RETURN_IF_ERROR(VerifyTicket(term_, call.caller, request.ticket()));
  CrashPoint("coordinator.put.allocating");
  OCTO_ASSIGN_OR_RETURN(*response->mutable_stripe(),
                        context_.allocator.AllocateStripe(request));
  return absl::OkStatus();
}

absl::Status PutService::Relocate(ServerCall& call,
                                  const v1::RelocateChunksRequest& request,
                                  v1::RelocateChunksResponse* response) {
  OCTO_RETURN_IF_ERROR(VerifyTicket(term_, call.caller, request.ticket()));
  OCTO_ASSIGN_OR_RETURN(*response->mutable_stripe(),
                        context_.allocator.RelocateChunks(request));
  return absl::OkStatus();
}

absl::Status PutService::Stage(ServerCall& call,
                               const v1::StageStripeRequest& request,
                               v1::StageStripeResponse*) {
  OCTO_RETURN_IF_ERROR(VerifyTicket(term_, call.caller, request.ticket()));
  OCTO_ASSIGN_OR_RETURN(
      const v1::Stripe stripe,
      context_.allocator.AcceptStripe(request.ticket(), request.stripe()));
  OCTO_RETURN_IF_ERROR(
      leases_.Renew(Leases::kWriter, request.ticket().upload_id()));
  CrashPoint("coordinator.put.staging");
  OCTO_RETURN_IF_ERROR(PutAttempt(context_, request.ticket()).Stage(stripe));
  CrashPoint("coordinator.put.staged");
  return absl::OkStatus();
}

absl::Status PutService::CommitPut(ServerCall& call,
                                   const v1::CommitPutRequest& request,
                                   v1::CommitPutResponse* response) {
  OCTO_RETURN_IF_ERROR(VerifyTicket(term_, call.caller, request.ticket()));
  OCTO_RETURN_IF_ERROR(ValidateAttributes(request.attributes()));
  const bool recode = request.ticket().recoded_upload_id() != 0;
  CrashPoint(recode ? "coordinator.recode.swapping"
                    : "coordinator.put.committing");
  OCTO_ASSIGN_OR_RETURN(*response->mutable_object(),
                        PutAttempt(context_, request.ticket()).Commit(request));
  if (request.ticket().part_number() == 0) {
    leases_.Release(Leases::kWriter, request.ticket().upload_id());
  }
  CrashPoint(recode ? "coordinator.recode.swapped"
                    : "coordinator.put.committed");
  return absl::OkStatus();
}

absl::Status PutService::AbortPut(ServerCall& call,
                                  const v1::AbortPutRequest& request,
                                  v1::AbortPutResponse*) {
  OCTO_RETURN_IF_ERROR(VerifyTicket(term_, call.caller, request.ticket()));
  return PutAttempt(context_, request.ticket()).Abort();
}

absl::Status PutService::KeepAlive(ServerCall& call,
                                   const v1::KeepAliveRequest& request,
                                   v1::KeepAliveResponse*) {
  if (!request.has_ticket()) {
    const uint64_t id = request.read_upload_id();
    OCTO_RETURN_IF_ERROR(
        ReadReadableUpload(context_.store, call.caller, id).status());
    return leases_.Renew(Leases::kReader, id);
  }
  OCTO_RETURN_IF_ERROR(VerifyTicket(term_, call.caller, request.ticket()));
  OCTO_RETURN_IF_ERROR(
      leases_.Renew(Leases::kWriter, request.ticket().upload_id()));
  return PutAttempt(context_, request.ticket()).KeepAlive();
}

}  // namespace octo::coordinator
