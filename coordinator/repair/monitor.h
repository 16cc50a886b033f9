// Keeps a HealthMap in step with the metadata and the membership for one term.
#pragma once

#include <cstdint>
#include <memory>
#include <set>

#include "common/periodic.h"
#include "coordinator/repair/health_map.h"
#include "coordinator/repair/node_watch.h"
#include "coordinator/term.h"

namespace octo::coordinator::repair {

// Thread-safe.
class Monitor {
 public:
  // Loads the stripes in the background.
  explicit Monitor(Term& term);

  HealthMap& health() { return health_; }

  // Brings the map up to date with the nodes, and returns the view it used.
  std::shared_ptr<const ClusterView> Refresh();

  // See NodeWatch.
  void SetReachable(uint64_t node_id, bool reachable);
  void SetDrilled(std::set<uint64_t> node_ids);
  bool Awaited(const NodeView& node) const {
    return watch_.Awaited(node, term_.membership().AwakeTime());
  }

  // The map's summary. Stripes that it could not take, because their code is
  // unreadable or does not fit them, count as unavailable.
  HealthSummary Summary() const;

 private:
  void OnChange(const v1::Stripe* before, const v1::Stripe* after);
  // Null, after counting the stripe as unjudged, if there is none that fits.
  std::shared_ptr<const codec::Code> CodeOf(const v1::Stripe& stripe);
  absl::Status Load(const Periodic& thread);

  Term& term_;
  HealthMap health_;

  mutable absl::Mutex unjudged_mutex_;
  std::set<Key> unjudged_;

  absl::Mutex watch_mutex_;
  NodeWatch watch_;
  // The view last applied; null if the watch has changed since.
  std::shared_ptr<const ClusterView> applied_;

  StripeTable::Subscription changes_;
  StripeTable::Subscription retirements_;
  Periodic loader_;
};

}  // namespace octo::coordinator::repair
