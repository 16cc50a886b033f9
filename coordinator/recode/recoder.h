// Carries out recode jobs. A node reads each object and puts it again, and the
// commit of that put swaps it in only if the object is still the same upload.
#pragma once

#include "absl/status/statusor.h"
#include "common/periodic.h"
#include "coordinator/term.h"

namespace octo::coordinator {

// Takes each job that is due one batch of objects further, and stores its
// progress. Returns whether any job was due.
absl::StatusOr<bool> AdvanceRecodes(Term& term);

// The thread that calls it.
class Recoder {
 public:
  explicit Recoder(Term& term);

 private:
  Periodic thread_;
};

}  // namespace octo::coordinator
