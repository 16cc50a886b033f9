#include "codec/reliability.h"

#include <algorithm>

namespace octo::codec {
namespace {

constexpr double kSecondsPerYear = 365.25 * 24 * 3600;

double RepairsPerYear(const Code& code, const Analysis& analysis,
                      const FailureModel& model, int dead) {
  if (dead == 0) return 0;
  double reads = code.k();
  if (dead == 1) reads = analysis.any.mean;
  if (dead == 2 && analysis.double_any) reads = analysis.double_any->mean;
  return model.repair_bytes_per_second * kSecondsPerYear /
         (reads * model.node_bytes);
}

// The chance that one more failure is survived, given that `dead` were.
double NextSurvived(const Analysis& analysis, size_t dead) {
  if (dead + 1 >= analysis.survived.size()) return 0;
  const double so_far = analysis.survived[dead].share;
  if (so_far == 0) return 0;
  return std::min(1.0, analysis.survived[dead + 1].share / so_far);
}

}  // namespace

// Works down from the worst state. Solving the chain as a linear system would
// subtract rates that differ by more digits than a double has.
double MeanYearsToDataLoss(const Code& code, const Analysis& analysis,
                           const FailureModel& model) {
  // On entering a state: the chance of losing data before getting back to the
  // state below, and the expected years until either happens.
  double chance = 1;
  double years = 0;
  for (int dead = code.m(); dead >= 0; --dead) {
    const double failures = (code.n() - dead) * model.failures_per_node_year;
    const double survived = NextSurvived(analysis, dead);
    const double losses = failures * (1 - survived + survived * chance);
    const double exits = losses + RepairsPerYear(code, analysis, model, dead);
    years = (1 + failures * survived * years) / exits;
    chance = losses / exits;
  }
  return years;
}

}  // namespace octo::codec
