// Carries out a job: orders the repair, then swaps in the new chunks.
#pragma once

#include "coordinator/repair/job.h"
#include "coordinator/term.h"

namespace octo::coordinator::repair {

// Blocks until the job has ended. A crash at any step leaves the stripe as it
// was or as it should be; chunks left over are the collector's.
Outcome RunJob(Term& term, const Job& job);

}  // namespace octo::coordinator::repair
