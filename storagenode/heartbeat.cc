#include "storagenode/heartbeat.h"

#include <algorithm>
#include <utility>

#include "common/log.h"
#include "common/metrics.h"
#include "common/text.h"

namespace octo::node {
namespace {

constexpr size_t kMaxDamagedPerBeat = 1000;
constexpr absl::Duration kRetryPause = absl::Milliseconds(250);
constexpr absl::Duration kRefusedPause = absl::Seconds(1);
// Long enough to try every coordinator; the next beat tries again.
constexpr CoordinatorCallOptions kBeatOptions = {
    .timeout = absl::Seconds(3), .patience = absl::Milliseconds(300)};
constexpr CoordinatorCallOptions kLeaveOptions = {
    .timeout = absl::Seconds(1), .patience = absl::ZeroDuration()};

void SetGauge(const std::string& name, const std::string& help,
              uint64_t value) {
  GaugeMetric("octo_node_" + name, help).Set(static_cast<double>(value));
}

void Publish(const StoreState& state) {
  SetGauge("capacity_bytes", "What the node can hold.", state.capacity_bytes);
  SetGauge("free_bytes", "What the node will still accept.", state.free_bytes);
  SetGauge("used_bytes", "Bytes of the chunks held, garbage included.",
           state.chunk_bytes);
  SetGauge("chunks", "Chunks held.", state.chunk_count);
  SetGauge("damaged_chunks", "Chunks known to be damaged.",
           state.damaged_count);
  SetGauge("storage_fault", "1 if the database cannot be written.",
           state.fault.empty() ? 0 : 1);
}

}  // namespace

Heartbeat::Heartbeat(NodeLabels labels, Identity& identity, ChunkStore& store,
                     CoordinatorChannel& coordinator)
    : labels_(std::move(labels)),
      identity_(identity),
      store_(store),
      coordinator_(coordinator) {
  thread_.emplace([this, pause = Beat()](const Periodic& thread) {
    for (absl::Duration next = pause; thread.Sleep(next);) next = Beat();
    return absl::ZeroDuration();
  });
}

Heartbeat::~Heartbeat() {
  thread_.reset();
  if (!accepted_) return;
  v1::HeartbeatRequest request = NextRequest();
  request.set_leaving(true);
  v1::HeartbeatResponse answer;
  // The last stamp is the best evidence against a rollback.
  if (coordinator_.Call(request, &answer, kLeaveOptions).ok()) {
    identity_.Follow(answer).IgnoreError();
  }
}

v1::HeartbeatRequest Heartbeat::NextRequest() {
  const v1::NodeIdentity identity = identity_.record();
  const StoreState state = store_.State();
  Publish(state);
  v1::HeartbeatRequest request;
  request.set_node_id(identity.node_id());
  request.set_cluster_id(identity.cluster_id());
  *request.mutable_stamp() = identity.stamp();
  request.set_incarnation(state.incarnation);
  request.set_address(labels_.address);
  request.set_host(labels_.host);
  request.set_rack(labels_.rack);
  request.set_capacity_bytes(state.capacity_bytes);
  request.set_free_bytes(state.free_bytes);
  request.set_chunk_bytes(state.chunk_bytes);
  request.set_chunk_count(state.chunk_count);
  request.set_storage_fault(state.fault);

  if (state.damaged_count <= kMaxDamagedPerBeat) last_damaged_id_ = 0;
  const auto damaged = store_.Damaged(last_damaged_id_, kMaxDamagedPerBeat);
  request.mutable_damaged()->Add(damaged.begin(), damaged.end());
  last_damaged_id_ =
      damaged.size() < kMaxDamagedPerBeat ? 0 : damaged.back().chunk_id();
  return request;
}

absl::Duration Heartbeat::Beat() {
  v1::HeartbeatResponse answer;
  absl::Status outcome =
      coordinator_.Call(NextRequest(), &answer, kBeatOptions);
  if (outcome.ok()) outcome = identity_.Follow(answer);
  Report(outcome);
  if (absl::IsUnavailable(outcome)) return kRetryPause;
  if (!outcome.ok()) {
    identity_.Unfollow();
    return kRefusedPause;
  }
  return std::clamp(absl::Milliseconds(answer.interval_millis()),
                    absl::Milliseconds(50), absl::Seconds(30));
}

void Heartbeat::Report(const absl::Status& outcome) {
  accepted_ = outcome.ok();
  SetGauge("joined", "1 if the latest heartbeat was accepted.", accepted_);
  if (last_outcome_ == outcome.code()) return;
  last_outcome_ = outcome.code();
  if (outcome.ok()) {
    LogInfo("joined cluster %s", FormatId(identity_.record().cluster_id()));
  } else if (absl::IsUnavailable(outcome)) {
    LogWarning("%s", outcome.message());
  } else {
    LogError("out of the cluster, and keeping all data: %s", outcome.message());
  }
}

}  // namespace octo::node
