#include "coordinator/catalog/put_attempt.h"

#include "absl/strings/str_cat.h"
#include "common/base/text.h"
#include "coordinator/records/schema.h"

namespace octo::coordinator {
namespace {

absl::Status WrongCoverage(uint64_t covered, uint64_t size) {
  return absl::FailedPreconditionError(absl::StrCat(
      "the put is of ", size, " bytes, but its stripes ",
      covered > size ? "run on to byte " : "break off at byte ", covered));
}

absl::Status CheckCoverage(MetadataStore& store, const v1::PutTicket& ticket,
                           uint64_t size) {
  uint64_t covered = 0;
  OCTO_RETURN_IF_ERROR(ForEachRecord<v1::Stripe>(
      store, schema::StripesOf(ticket.upload_id(), ticket.segment_id()),
      [&](const v1::Stripe& stripe) {
        if (stripe.key().offset() != covered) {
          return WrongCoverage(covered, size);
        }
        covered += stripe.length();
        return absl::OkStatus();
      }));
  return covered == size ? absl::OkStatus() : WrongCoverage(covered, size);
}

v1::Object PartAsObject(const v1::PutTicket& ticket, const v1::Part& part) {
  v1::Object object;
  object.set_key(ticket.key());
  object.set_size(part.size());
  object.set_version_id(ticket.version_id());
  object.set_upload_id(ticket.upload_id());
  object.set_modified_micros(part.modified_micros());
  *object.mutable_attributes() = part.attributes();
  return object;
}

}  // namespace

absl::Status RecodeOvertaken() {
  return WithReason(absl::FailedPreconditionError(
                        "the object was replaced or deleted during its recode"),
                    reason::kPreconditionFailed);
}

absl::Status PutAttempt::Read() {
  // Hold the floor before reading. A record is erased only below the floor, so
  // with a hold, a missing record is one that never existed.
  hold_ = context_.floor.HoldAt(ticket_.upload_id());
  OCTO_ASSIGN_OR_RETURN(upload_,
                        ReadUpload(context_.store, ticket_.upload_id()));
  if (is_part()) {
    OCTO_ASSIGN_OR_RETURN(
        segment_, ReadRecord<v1::Part>(context_.store,
                                       schema::Segment(ticket_.upload_id(),
                                                       ticket_.segment_id())));
  }
  return absl::OkStatus();
}

bool PutAttempt::Committed() const {
  return is_part() ? segment_->number() != 0 : HasCommitted(upload_);
}

absl::Status PutAttempt::CheckOpen() const {
  if (is_part() && !IsOpen(upload_)) {
    return NoSuchMultipart(ticket_.upload_id());
  }
  if (upload_.exists() ? IsOpen(upload_) && !segment_.exists()
                       : hold_ != nullptr) {
    return absl::OkStatus();
  }
  return WithReason(
      absl::AbortedError(absl::StrCat(
          "the put has ended: it was finished or aborted, or was silent for "
          "more than ",
          FormatDuration(context_.settings.writer_patience()))),
      reason::kNoSuchUpload);
}

v1::UploadRecord PutAttempt::OpenRecord() const {
  if (upload_.exists()) return upload_.record;
  v1::UploadRecord record;
  record.set_state(v1::UploadRecord::STATE_OPEN);
  record.set_bucket(ticket_.bucket());
  record.set_bucket_id(ticket_.bucket_id());
  record.set_key(ticket_.key());
  record.set_code(ticket_.bucket_code());
  record.set_queued_micros(absl::ToUnixMicros(context_.timeline.Now()));
  return record;
}

Change PutAttempt::WhileOpen() const {
  Change change;
  if (upload_.exists()) {
    change.Expect(upload_);
  } else {
    UpdateUpload(upload_, OpenRecord(), change);
  }
  if (is_part()) change.Expect(segment_);
  return change;
}

absl::StatusOr<Change> PutAttempt::NoteIfIrregular(const v1::Stripe* stripe,
                                                   Change change) const {
  if (stripe == nullptr) return change;
  OCTO_ASSIGN_OR_RETURN(const bool irregular,
                        context_.allocator.IsIrregular(ticket_, *stripe));
  if (irregular) {
    change.Put(schema::IrregularUpload(ticket_.upload_id()),
               v1::MarkerRecord());
  }
  return change;
}

absl::Status PutAttempt::Stage(const v1::Stripe& stripe) {
  return RetryOnConflict([&]() -> absl::StatusOr<bool> {
    OCTO_RETURN_IF_ERROR(Read());
    OCTO_ASSIGN_OR_RETURN(const auto staged,
                          context_.stripes.Get(stripe.key()));
    if (staged && staged->id() == stripe.id() && Committed()) return true;
    OCTO_RETURN_IF_ERROR(CheckOpen());
    if (!staged) {
      OCTO_ASSIGN_OR_RETURN(Change change,
                            NoteIfIrregular(&stripe, WhileOpen()));
      return context_.stripes.Insert(stripe, std::move(change));
    }
    if (staged->id() == stripe.id()) return true;
    return absl::AlreadyExistsError(absl::StrCat(
        "another stripe has been staged at byte ", stripe.key().offset()));
  });
}

absl::StatusOr<std::optional<v1::Stripe>> PutAttempt::CheckStripes(
    const v1::CommitPutRequest& request) {
  if (request.has_only_stripe()) {
    OCTO_ASSIGN_OR_RETURN(
        v1::Stripe stripe,
        context_.allocator.AcceptStripe(ticket_, request.only_stripe()));
    if (stripe.key().offset() != 0) return WrongCoverage(0, request.size());
    if (stripe.length() != request.size()) {
      return WrongCoverage(stripe.length(), request.size());
    }
    if (!upload_.exists()) return stripe;
    OCTO_ASSIGN_OR_RETURN(
        const auto staged,
        context_.store.Scan(schema::Stripe(stripe.key()),
                            schema::PrefixEnd(schema::StripesOf(
                                ticket_.upload_id(), ticket_.segment_id())),
                            1));
    if (staged.empty()) return stripe;
    // Something is staged already, by a retry that races this request or by a
    // call whose answer was lost. So stage this stripe the usual way, through a
    // copy of this attempt, which leaves the records read here as they are.
    OCTO_RETURN_IF_ERROR(PutAttempt(*this).Stage(stripe));
  }
  OCTO_RETURN_IF_ERROR(CheckCoverage(context_.store, ticket_, request.size()));
  return std::nullopt;
}

absl::StatusOr<bool> PutAttempt::TryCommitObject(
    const v1::CommitPutRequest& request, v1::Object& object) {
  // The entry is read first: if the upload has not committed afterwards, the
  // precondition is not being judged against this put's own work.
  const auto entry = ReadEntry(context_.store, ticket_.bucket(), ticket_.key());
  OCTO_RETURN_IF_ERROR(Read());
  if (Committed()) {
    object = CommittedObject(upload_, request.attributes());
    return true;
  }
  OCTO_RETURN_IF_ERROR(CheckOpen());
  OCTO_RETURN_IF_ERROR(entry.status());
  OCTO_RETURN_IF_ERROR(CheckPrecondition(*entry, request.precondition()));
  OCTO_ASSIGN_OR_RETURN(const auto stripe, CheckStripes(request));

  if (ticket_.recoded_upload_id() == 0) {
    object.set_size(request.size());
    object.set_version_id(ticket_.version_id());
    object.set_modified_micros(
        absl::ToUnixMicros(context_.timeline.WallTime()));
    *object.mutable_attributes() =
        WithEtag(request.attributes(), ticket_.version_id());
  } else {
    if (entry->upload_id() != ticket_.recoded_upload_id()) {
      return RecodeOvertaken();
    }
    object = entry->object->object();
    if (object.size() != request.size()) {
      return WrongCoverage(request.size(), object.size());
    }
  }
  object.set_key(ticket_.key());
  object.set_upload_id(ticket_.upload_id());
  const v1::Stripe* new_stripe = stripe ? &*stripe : nullptr;
  OCTO_ASSIGN_OR_RETURN(Change change, NoteIfIrregular(new_stripe, Change()));
  v1::UploadRecord open = OpenRecord();
  open.set_unconditional(ticket_.recoded_upload_id() == 0 &&
                         request.precondition().ByteSizeLong() == 0);
  return context_.objects.PublishObject(*entry, upload_, std::move(open),
                                        object, new_stripe, std::move(change));
}

absl::StatusOr<bool> PutAttempt::TryCommitPart(
    const v1::CommitPutRequest& request, v1::Object& object) {
  OCTO_RETURN_IF_ERROR(Read());
  if (Committed()) {
    object = PartAsObject(ticket_, segment_.record);
    return true;
  }
  OCTO_RETURN_IF_ERROR(CheckOpen());
  OCTO_ASSIGN_OR_RETURN(const auto stripe, CheckStripes(request));

  v1::Part part;
  part.set_number(ticket_.part_number());
  part.set_segment_id(ticket_.segment_id());
  part.set_size(request.size());
  part.set_modified_micros(absl::ToUnixMicros(context_.timeline.WallTime()));
  *part.mutable_attributes() =
      WithEtag(request.attributes(), ticket_.segment_id());
  object = PartAsObject(ticket_, part);
  OCTO_ASSIGN_OR_RETURN(
      Change change, NoteIfIrregular(stripe ? &*stripe : nullptr, WhileOpen()));
  change.Put(segment_.key, part);
  change.Put(schema::Part(ticket_.upload_id(), part.number()), part);
  return stripe ? context_.stripes.Insert(*stripe, std::move(change))
                : context_.store.Commit(change);
}

absl::StatusOr<v1::Object> PutAttempt::Commit(
    const v1::CommitPutRequest& request) {
  v1::Object object;
  OCTO_RETURN_IF_ERROR(RetryOnConflict([&] {
    return is_part() ? TryCommitPart(request, object)
                     : TryCommitObject(request, object);
  }));
  return object;
}

absl::Status PutAttempt::Abort() {
  return RetryOnConflict([&]() -> absl::StatusOr<bool> {
    OCTO_RETURN_IF_ERROR(Read());
    if (!CheckOpen().ok()) return true;
    // Even a put that has no record gets a retired one, so that a commit still
    // on its way is refused.
    if (!is_part()) return context_.objects.AbortUpload(upload_);
    Change change = WhileOpen();
    change.Put(segment_.key, v1::Part());
    OCTO_ASSIGN_OR_RETURN(const bool committed, context_.store.Commit(change));
    if (committed) {
      context_.stripes.AnnounceRetired(ticket_.upload_id(),
                                       ticket_.segment_id());
    }
    return committed;
  });
}

absl::Status PutAttempt::KeepAlive() {
  return RetryOnConflict([&]() -> absl::StatusOr<bool> {
    OCTO_RETURN_IF_ERROR(Read());
    if (Committed()) return true;
    OCTO_RETURN_IF_ERROR(CheckOpen());
    const bool young =
        ticket_.upload_id() >
        IdAt(context_.timeline.Now() - context_.settings.writer_patience() / 4);
    if (upload_.exists() || young) return true;
    return context_.store.Commit(WhileOpen());
  });
}

}  // namespace octo::coordinator
