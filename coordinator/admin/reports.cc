#include "coordinator/admin/reports.h"

#include <algorithm>
#include <atomic>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"
#include "common/process/metrics.h"

namespace octo::coordinator {
namespace {

v1::ChunkProblem::Kind KindOf(const StripeHealth& stripe, int index) {
  if (stripe.nodes[index] == 0) return v1::ChunkProblem::KIND_UNPLACED;
  if (codec::HasChunk(stripe.lost, index)) {
    return v1::ChunkProblem::KIND_NODE_DEAD;
  }
  return codec::HasChunk(stripe.silent, index)
             ? v1::ChunkProblem::KIND_NODE_SUSPECT
             : v1::ChunkProblem::KIND_BAD;
}

template <typename Number>
void Set(const std::string& name, const std::string& help, Number value,
         const MetricLabels& labels = {}) {
  GaugeMetric(name, help, labels).Set(static_cast<double>(value));
}

void PublishMargins(const v1::GetStatusResponse& status) {
  // Remember the widest margin ever published, so that its gauge drops to 0 and
  // does not keep an old value.
  static std::atomic<int> widest = 0;
  std::map<int, uint64_t> stripes;
  for (const v1::MarginCount& count : status.stripes_by_margin()) {
    stripes[count.margin()] = count.stripes();
    widest = std::max<int>(widest, count.margin());
  }
  for (int margin = -1; margin <= widest; ++margin) {
    Set("octo_stripes", "Stripes by the further losses they survive.",
        stripes[margin], {{"margin", std::to_string(margin)}});
  }
}

void PublishNodes(const v1::GetStatusResponse& status) {
  std::map<v1::NodeReport::State, int> states;
  int draining = 0;
  int in_maintenance = 0;
  for (const v1::NodeReport& node : status.nodes()) {
    ++states[node.state()];
    draining += node.draining();
    in_maintenance += node.in_maintenance();
  }
  for (const auto& [state, name] :
       {std::pair(v1::NodeReport::STATE_UP, "up"),
        std::pair(v1::NodeReport::STATE_SUSPECT, "suspect"),
        std::pair(v1::NodeReport::STATE_DEAD, "dead")}) {
    Set("octo_nodes", "Nodes by state.", states[state], {{"state", name}});
  }
  Set("octo_draining_nodes", "Nodes that are giving up their chunks.",
      draining);
  Set("octo_maintenance_nodes", "Nodes that are in maintenance.",
      in_maintenance);
  Set("octo_cluster_capacity_bytes", "Capacity of the nodes that are up.",
      status.capacity_bytes());
  Set("octo_cluster_free_bytes", "Free space of the nodes that are up.",
      status.free_bytes());
}

}  // namespace

v1::NodeReport ReportNode(const NodeView& node, const NodeHoldings& holdings,
                          absl::Time now) {
  const auto found = holdings.find(node.id);
  const NodeHolding holding =
      found == holdings.end() ? NodeHolding() : found->second;
  const Presence presence = holding.condition.presence;
  v1::NodeReport report;
  report.set_id(node.id);
  report.set_address(node.address);
  if (presence == Presence::kUp) {
    report.set_state(v1::NodeReport::STATE_UP);
  } else {
    report.set_state(presence == Presence::kDead
                         ? v1::NodeReport::STATE_DEAD
                         : v1::NodeReport::STATE_SUSPECT);
    report.set_silent_seconds(absl::ToDoubleSeconds(now - node.last_heard));
  }
  report.set_host(node.host);
  report.set_rack(node.rack);
  report.set_draining(holding.condition.draining);
  report.set_in_maintenance(holding.condition.in_maintenance);
  report.set_storage_fault(node.storage_fault);
  report.set_capacity_bytes(node.capacity_bytes);
  report.set_free_bytes(node.free_bytes);
  report.set_used_bytes(node.chunk_bytes);
  report.set_chunks(holding.chunks);
  report.set_chunk_bytes(holding.bytes);
  return report;
}

void ReportNodes(const ClusterView& view, const NodeHoldings& holdings,
                 absl::Time now, v1::GetStatusResponse* status) {
  for (const NodeView& node : view.nodes()) {
    if (node.state == AdminState::kRemoved) {
      status->add_removed_nodes(node.id);
      continue;
    }
    const v1::NodeReport& report = *status->add_nodes() =
        ReportNode(node, holdings, now);
    if (report.state() != v1::NodeReport::STATE_UP) continue;
    status->set_nodes_up(status->nodes_up() + 1);
    status->set_capacity_bytes(status->capacity_bytes() + node.capacity_bytes);
    status->set_free_bytes(status->free_bytes() + node.free_bytes);
  }
}

void ReportStripes(const HealthSummary& summary,
                   v1::GetStatusResponse* status) {
  status->set_stripes(summary.stripes);
  status->set_degraded_stripes(summary.degraded);
  status->set_unavailable_stripes(summary.unavailable);
  status->set_crowded_stripes(summary.crowded);
  for (const auto& [margin, stripes] : summary.by_margin) {
    v1::MarginCount& count = *status->add_stripes_by_margin();
    count.set_margin(margin);
    count.set_stripes(stripes);
  }
  status->mutable_tolerance()->set_nodes(summary.node_tolerance);
  status->mutable_tolerance()->set_hosts(summary.host_tolerance);
  status->mutable_tolerance()->set_racks(summary.rack_tolerance);
  status->set_object_bytes(summary.object_bytes);
  status->set_stored_bytes(summary.stored_bytes);
}

absl::Status ReportProblems(
    StripeTable& table, const std::vector<StripeHealth>& stripes,
    google::protobuf::RepeatedPtrField<v1::StripeProblem>* problems) {
  for (const StripeHealth& stripe : stripes) {
    const auto owner = table.Owner(stripe.key.ToProto());
    if (absl::IsNotFound(owner.status())) continue;
    OCTO_RETURN_IF_ERROR(owner.status());
    if (owner->retired) continue;
    v1::StripeProblem& problem = *problems->Add();
    problem.set_bucket(owner->bucket);
    problem.set_key(owner->key);
    *problem.mutable_stripe() = stripe.key.ToProto();
    problem.set_margin(stripe.margin);
    problem.set_reason(stripe.failure);
    problem.set_crowded(stripe.crowded);
    for (int index : codec::ListChunks(stripe.missing())) {
      v1::ChunkProblem& chunk = *problem.add_chunks();
      chunk.set_index(index);
      chunk.set_node_id(stripe.nodes[index]);
      chunk.set_kind(KindOf(stripe, index));
    }
  }
  return absl::OkStatus();
}

Dependents FindDependents(const HealthMap& health, StripeTable& table,
                          const std::set<uint64_t>& node_ids) {
  Dependents found;
  Key example;
  health.ForEachOn(node_ids, [&](const StripeHealth& stripe) {
    if (stripe.code->Survives(stripe.missing() | stripe.ChunksOn(node_ids))) {
      return;
    }
    ++found.stripes;
    found.unavailable += stripe.margin < 0;
    example = stripe.key;
  });
  if (found.stripes == 0) return found;
  if (const auto owner = table.Owner(example.ToProto()); owner.ok()) {
    found.example = absl::StrCat(", for one in ", owner->bucket, "/",
                                 Printable(owner->key));
  }
  return found;
}

void PublishGauges(const v1::GetStatusResponse& status) {
  PublishMargins(status);
  PublishNodes(status);
  Set("octo_health_known",
      "1 if this coordinator leads and knows the health of the stripes.",
      status.health() != v1::HEALTH_UNKNOWN);
  Set("octo_degraded_stripes", "Stripes that can be read but lack a chunk.",
      status.degraded_stripes());
  Set("octo_unavailable_stripes", "Stripes that cannot be read.",
      status.unavailable_stripes());
  Set("octo_crowded_stripes",
      "Whole stripes that need spreading to survive the loss of a host or "
      "rack.",
      status.crowded_stripes());
  Set("octo_put_refused_buckets", "Buckets that have too few nodes for a put.",
      status.puts().refused_buckets());
  Set("octo_put_narrowed_buckets",
      "Buckets whose puts are stored on fewer nodes than their code has "
      "chunks.",
      status.puts().narrowed_buckets());
  Set("octo_cluster_stored_bytes", "Bytes of the chunks of live stripes.",
      status.stored_bytes());
  const v1::RepairProgress& repair = status.repair();
  Set("octo_repair_backlog_stripes", "Stripes due for repair or a drain.",
      repair.backlog_stripes());
  Set("octo_repair_backlog_bytes",
      "Bytes of chunks due to be rebuilt or moved.", repair.backlog_bytes());
  Set("octo_repair_stuck_stripes", "Stripes whose last repair failed.",
      repair.stuck_stripes());
  Set("octo_repair_paused", "1 while an outage pauses repair.",
      !repair.pause_reason().empty());
  Set("octo_scrub_running_nodes", "Nodes that are being scrubbed.",
      status.scrub().running_nodes());
  Set("octo_scrub_finished_timestamp_seconds",
      "Every node has finished a scrub since; 0 if one never has.",
      static_cast<double>(status.scrub().finished_micros()) / 1e6);
}

}  // namespace octo::coordinator
