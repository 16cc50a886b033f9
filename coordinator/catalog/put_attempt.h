// The changes to the metadata that the holder of a put ticket can make.
#pragma once

#include "absl/status/statusor.h"
#include "coordinator/catalog/allocation.h"
#include "coordinator/catalog/objects.h"
#include "coordinator/catalog/uploads.h"
#include "coordinator/metadata/store.h"
#include "coordinator/settings.h"
#include "coordinator/stripes/floor.h"
#include "coordinator/stripes/stripe_table.h"
#include "coordinator/timeline/timeline.h"
#include "proto/catalog.pb.h"
#include "proto/multipart.pb.h"

namespace octo::coordinator {

// FailedPrecondition with reason PRECONDITION_FAILED.
absl::Status RecodeOvertaken();

// What a put needs of the rest of the coordinator.
struct PutContext {
  MetadataStore& store;
  const Timeline& timeline;
  const Settings& settings;
  Floor& floor;
  StripeTable& stripes;
  ObjectTable& objects;
  StripeAllocator& allocator;
};

// Lives for one request, whose ticket has been verified. Every step may be
// repeated, and none has any effect once the put has committed or aborted.
class PutAttempt {
 public:
  PutAttempt(const PutContext& context, const v1::PutTicket& ticket)
      : context_(context), ticket_(ticket) {}

  // The stripe has passed AcceptStripe.
  absl::Status Stage(const v1::Stripe& stripe);
  absl::StatusOr<v1::Object> Commit(const v1::CommitPutRequest& request);
  absl::Status Abort();
  // A put has no record until it stages a stripe, and cannot get one once the
  // floor has passed its id. This gives a slow put its record in time.
  absl::Status KeepAlive();

 private:
  bool is_part() const { return ticket_.part_number() != 0; }

  absl::Status Read();
  // These describe what Read found.
  bool Committed() const;
  absl::Status CheckOpen() const;
  v1::UploadRecord OpenRecord() const;
  // A change that commits only if the put is still open.
  Change WhileOpen() const;
  // Adds a note for the Regularizer if the stripe, which may be null, is narrow
  // or follows a short one.
  absl::StatusOr<Change> NoteIfIrregular(const v1::Stripe* stripe,
                                         Change change) const;

  // The stripe that the commit itself must insert, if any.
  absl::StatusOr<std::optional<v1::Stripe>> CheckStripes(
      const v1::CommitPutRequest& request);
  absl::StatusOr<bool> TryCommitObject(const v1::CommitPutRequest& request,
                                       v1::Object& object);
  absl::StatusOr<bool> TryCommitPart(const v1::CommitPutRequest& request,
                                     v1::Object& object);

  const PutContext& context_;
  const v1::PutTicket& ticket_;
  StoredUpload upload_;
  // Of a part: how this attempt ended, if it has.
  Stored<v1::Part> segment_;
  // Null if the floor has passed the upload, so that it cannot get a record.
  Floor::Hold hold_;
};

}  // namespace octo::coordinator
