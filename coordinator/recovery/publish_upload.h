// Making an upload that a rebuild found into an object.
#pragma once

#include "absl/status/statusor.h"
#include "coordinator/catalog/objects.h"
#include "coordinator/recovery/rebuild.h"

namespace octo::coordinator {

// Like ReadSlot, but first creates the bucket, with `code`, if there is none.
absl::StatusOr<Slot> ReadOrCreateSlot(Term& term, const std::string& bucket,
                                      const std::string& key,
                                      const std::string& code);

// Copies the upload's stripes from the scratch store and points the slot at it.
// `upload` is its record as it was read; if that is live, the object leaves its
// present key. False if the slot or the record has changed.
absl::StatusOr<bool> PublishUpload(Rebuild& rebuild,
                                   const v1::FoundUpload& found,
                                   StoredUpload upload, Slot slot);

}  // namespace octo::coordinator
