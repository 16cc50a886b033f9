#include "coordinator/admin/status_reporter.h"

#include <algorithm>

#include "coordinator/admin/reports.h"

namespace octo::coordinator {

v1::PutOutlook StatusReporter::PutsWithout(const ClusterView& view,
                                           const std::set<uint64_t>& node_ids) {
  if (term_.read_only()) {
    // As if no node could take a chunk.
    v1::PutOutlook outlook = bucket_codes_.Outlook({});
    outlook.set_reason("the coordinator cannot write its metadata");
    return outlook;
  }
  NodeHoldings holdings = tracker_.health().Holdings();
  std::vector<uint64_t> free_bytes;
  for (const NodeView& node : view.nodes()) {
    if (node.writable() && !node_ids.contains(node.id) &&
        holdings[node.id].condition.presence == Presence::kUp) {
      free_bytes.push_back(node.free_bytes);
    }
  }
  return bucket_codes_.Outlook(free_bytes);
}

v1::GetStatusResponse StatusReporter::Status() {
  v1::GetStatusResponse status;
  // These are read before the counts, so that a status which says that every
  // node is checked also includes what the checks found.
  status.set_loading(!tracker_.health().loaded());
  status.set_unchecked_nodes(auditor_.Progress().pending);
  const auto view = tracker_.Refresh();
  ReportNodes(*view, tracker_.health().Holdings(), timeline_.Now(), &status);
  ReportStripes(tracker_.Summary(), &status);
  recovery_.Report(&status);

  const bool awaiting =
      std::any_of(view->nodes().begin(), view->nodes().end(),
                  [&](const NodeView& node) { return tracker_.Awaited(node); });
  // Empty metadata cannot vouch for what other nodes have stored.
  const bool may_be_lost = status.stripes() == 0 && status.foreign_nodes() > 0;
  if (status.loading() || awaiting || may_be_lost) {
    status.set_health(v1::HEALTH_UNKNOWN);
  } else if (status.unavailable_stripes() > 0) {
    status.set_health(v1::HEALTH_UNAVAILABLE);
  } else if (status.degraded_stripes() + status.crowded_stripes() > 0) {
    status.set_health(v1::HEALTH_DEGRADED);
  } else if (status.unchecked_nodes() == 0) {
    status.set_health(v1::HEALTH_HEALTHY);
  }
  // If the buckets cannot be read, those last seen will do.
  RefreshBuckets().IgnoreError();
  *status.mutable_puts() = awaiting ? v1::PutOutlook() : PutsWithout(*view, {});
  *status.mutable_maintenance() = maintenance_.List(*view, tracker_.now());
  *status.mutable_repair() = dispatcher_.Progress();
  *status.mutable_scrub() = scrubber_.Progress();
  *status.mutable_limits() = settings_.limits();
  if (std::string warning = store_.Warning(); !warning.empty()) {
    status.add_coordinator_warnings(std::move(warning));
  }
  status.set_cluster_id(term_.cluster().id());
  return status;
}

}  // namespace octo::coordinator
