// Mean time to data loss, from a Markov chain over the number of dead nodes.
#pragma once

#include "codec/analysis.h"
#include "codec/code.h"

namespace octo::codec {

// All must be positive.
struct FailureModel {
  double failures_per_node_year = 0.02;
  double node_bytes = 16e12;
  // How fast a repair reads from its helpers, in all.
  double repair_bytes_per_second = 125e6;
};

// For one group of n nodes that fail independently and are rebuilt one at a
// time. Rebuilding reads what the plans do with one or two nodes dead, and k
// chunks with more. Good for ranking codes; real failures are correlated.
double MeanYearsToDataLoss(const Code& code, const Analysis& analysis,
                           const FailureModel& model);

}  // namespace octo::codec
