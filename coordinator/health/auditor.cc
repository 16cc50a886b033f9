#include "coordinator/health/auditor.h"

#include "absl/time/clock.h"
#include "common/process/log.h"
#include "coordinator/health/audit.h"
#include "proto/node.pb.h"

namespace octo::coordinator {
namespace {

constexpr size_t kAuditThreads = 8;
constexpr size_t kProbeThreads = 32;
constexpr absl::Duration kProbeTimeout = absl::Seconds(5);
constexpr absl::Duration kAuditInterval = absl::Hours(6);
constexpr absl::Duration kTick = absl::Milliseconds(200);
// This many failures in a row are tolerated, because the connection to a node
// that has restarted takes a moment to come back.
constexpr int kPatientFailures = 4;
constexpr absl::Duration kRetryPause = absl::Milliseconds(400);
constexpr int kMaxRetryPauses = 25;
// A little over kSettleTime.
constexpr absl::Duration kLearningPatience = absl::Seconds(15);
constexpr size_t kMaxHintsPerNode = 1024;

}  // namespace

Auditor::Run Auditor::Run::Of(const NodeView& node) {
  Run run{node.incarnation, node.returns, 0};
  for (const v1::DamagedChunk& chunk : node.damaged) {
    if (!chunk.has_stripe_key()) run.nameless_damage += chunk.chunk_id();
  }
  return run;
}

Auditor::Auditor(const Term& term, Membership& membership, IdSequence& ids,
                 StripeTable& stripes, DamageHints& damage_hints,
                 NodeCaller& nodes, HealthTracker& tracker)
    : term_(term),
      membership_(membership),
      ids_(ids),
      stripes_(stripes),
      damage_hints_(damage_hints),
      nodes_(nodes),
      tracker_(tracker),
      workers_(kAuditThreads),
      thread_([this](const Periodic&) {
        if (tracker_.health().loaded() && !term_.ended()) Tick();
        return kTick;
      }) {}

void Auditor::TakeHints() {
  for (const v1::ReportDamageRequest& hint : damage_hints_.Take()) {
    const auto stripe = tracker_.health().Find(Key::Of(hint.stripe_key()));
    if (!stripe) continue;
    absl::MutexLock lock(&mutex_);
    for (uint32_t index : hint.indexes()) {
      if (index >= stripe->nodes.size() ||
          codec::HasChunk(stripe->missing(), static_cast<int>(index))) {
        continue;
      }
      std::set<Key>& hinted = states_[stripe->nodes[index]].hinted;
      if (hinted.size() < kMaxHintsPerNode) hinted.insert(stripe->key);
    }
  }
}

void Auditor::Tick() {
  TakeHints();
  const auto view = membership_.View();
  const absl::Time now = tracker_.now();
  for (const NodeView& node : view->nodes()) {
    if (!node.up()) continue;
    for (const v1::DamagedChunk& chunk : node.damaged) {
      MarkBad(tracker_.health(), Key::Of(chunk.stripe_key()), node.id,
              chunk.chunk_id());
    }
    absl::MutexLock lock(&mutex_);
    State& state = states_[node.id];
    if (state.busy) continue;
    if (state.seen != Run::Of(node)) {
      state.seen = Run::Of(node);
      state.failures = 0;
    }
    const bool retrying =
        state.failures > 0 && state.failures < kPatientFailures;
    if (now >= state.next || (!retrying && !state.Covers(node, request_id_))) {
      state.busy = true;
      workers_.Run([this, view, &node, request_id = request_id_] {
        Audit(node, request_id);
      });
    } else if (!state.hinted.empty()) {
      state.busy = true;
      std::vector<Key> stripes(state.hinted.begin(), state.hinted.end());
      state.hinted.clear();
      workers_.Run([this, view, &node, stripes = std::move(stripes)] {
        Verify(node, stripes);
      });
    }
  }
}

void Auditor::Audit(const NodeView& node, uint64_t request_id) {
  const absl::Status status =
      AuditNode(stripes_, nodes_, tracker_.health(), node);
  if (term_.ended()) return;
  absl::MutexLock lock(&mutex_);
  State& state = states_[node.id];
  state.busy = false;
  if (status.ok()) {
    state.failures = 0;
    state.next = tracker_.now() + kAuditInterval;
  } else {
    ++state.failures;
    const int pauses =
        std::clamp(state.failures - kPatientFailures, 1, kMaxRetryPauses);
    state.next = tracker_.now() + pauses * kRetryPause;
    if (state.failures < kPatientFailures) return;
    if (state.reachable) {
      LogWarning("a node cannot be checked, so its chunks do not count: %s",
                 status.message());
    }
  }
  if (state.reachable != status.ok()) {
    tracker_.SetReachable(node.id, status.ok());
  }
  state.reachable = status.ok();
  state.audited = true;
  state.run = Run::Of(node);
  state.request_id = request_id;
}

void Auditor::Verify(const NodeView& node, const std::vector<Key>& stripes) {
  const absl::Status status =
      VerifyChunks(stripes_, nodes_, tracker_.health(), node, stripes);
  if (!status.ok() && !term_.ended()) {
    LogWarning("cannot verify reported damage: %s", status.message());
  }
  absl::MutexLock lock(&mutex_);
  states_[node.id].busy = false;
}

absl::StatusOr<uint64_t> Auditor::RequestAll() {
  OCTO_ASSIGN_OR_RETURN(const uint64_t id, ids_.NextTransient());
  absl::MutexLock lock(&mutex_);
  request_id_ = std::max(request_id_, id);
  thread_.Wake();
  return id;
}

AuditProgress Auditor::Progress(uint64_t request_id) const {
  const auto view = membership_.View();
  AuditProgress progress;
  absl::MutexLock lock(&mutex_);
  for (const NodeView& node : view->nodes()) {
    if (node.state == AdminState::kRemoved) continue;
    const auto state = states_.find(node.id);
    const bool covered =
        state != states_.end() && state->second.Covers(node, request_id);
    if (node.up() ? !covered : tracker_.Awaited(node)) {
      ++progress.pending;
    } else if (node.up() && state->second.reachable) {
      ++progress.checked;
    } else {
      progress.unreachable.push_back(node.id);
    }
  }
  return progress;
}

absl::Status Auditor::LearnHealth(const std::set<uint64_t>& except) {
  const absl::Time deadline = tracker_.now() + kLearningPatience;
  while (!tracker_.health().loaded() || Progress().pending > 0) {
    if (term_.ended()) {
      return absl::UnavailableError("this coordinator no longer leads");
    }
    if (tracker_.now() > deadline) {
      return absl::FailedPreconditionError(
          "the coordinator is still checking what the nodes hold; try again "
          "once `octo status` shows their health");
    }
    absl::SleepFor(absl::Milliseconds(50));
  }
  Probe(except);
  return absl::OkStatus();
}

void Auditor::Probe(const std::set<uint64_t>& except) {
  const auto view = membership_.View();
  WorkerPool callers(kProbeThreads);
  for (const NodeView& node : view->nodes()) {
    if (!node.up() || except.contains(node.id)) continue;
    callers.Run([this, &node] {
      v1::CheckChunksRequest request;
      request.set_node_id(node.id);
      v1::CheckChunksResponse response;
      if (nodes_.Call(node, request, &response, kProbeTimeout).ok()) return;
      absl::MutexLock lock(&mutex_);
      State& state = states_[node.id];
      state.reachable = false;
      state.next = tracker_.now();
      tracker_.SetReachable(node.id, false);
    });
  }
}

}  // namespace octo::coordinator
