// Spreads out stripes that were put or repaired while a rack or a host was
// away, so that they survive the loss of one again.
//
// A chunk moves only from a rack or host that holds more of its stripe than the
// code can lose, and only if the cluster has enough others for that to end.
// Each move leaves the stripe less crowded, so the moves come to an end.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "coordinator/repair/round.h"

namespace octo::coordinator::repair {

// Not thread-safe.
class Spreader {
 public:
  // `start` returns false if the move has to wait.
  void StartJobs(Round& round, const std::function<bool(Job)>& start);
  // Stripes may have become crowded behind the search.
  void LookAgain() { again_ = true; }

  // Whether it has found moves, and no lap since has come up empty.
  bool active() const { return active_; }

 private:
  // A number for each rack, and each host, by index.
  struct Counts {
    std::vector<int> racks;
    std::vector<int> hosts;

    bool operator==(const Counts&) const = default;
  };

  // The index of the chunk that most needs to move; -1 if none does.
  int ChooseChunk(const Round& round, const StripeHealth& stripe) const;
  std::optional<Job> PlanMove(Round& round, const StripeHealth& stripe) const;

  // Of the nodes that can take chunks.
  Counts takers_;
  Slot cursor_ = 0;
  // Another lap is to follow this one without a rest.
  bool again_ = false;
  bool active_ = false;
  absl::Time rest_until_;
};

}  // namespace octo::coordinator::repair
