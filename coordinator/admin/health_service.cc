#include "coordinator/admin/health_service.h"

#include "coordinator/admin/reports.h"

namespace octo::coordinator {
namespace {

constexpr size_t kStuckInStatus = 10;
constexpr size_t kProblemsPerPage = 500;

}  // namespace

absl::Status HealthService::GetStatus(ServerCall&, const v1::GetStatusRequest&,
                                      v1::GetStatusResponse* response) {
  *response = reporter_.Status();
  return ReportProblems(stripes_, tracker_.health().Stuck(kStuckInStatus),
                        response->mutable_repair()->mutable_stuck());
}

absl::Status HealthService::StartFsck(ServerCall&, const v1::StartFsckRequest&,
                                      v1::StartFsckResponse* response) {
  OCTO_ASSIGN_OR_RETURN(const uint64_t id, auditor_.RequestAll());
  response->set_fsck_id(id);
  return absl::OkStatus();
}

absl::Status HealthService::GetFsck(ServerCall&,
                                    const v1::GetFsckRequest& request,
                                    v1::GetFsckResponse* response) {
  if (request.fsck_id() < term_.id() || request.fsck_id() >= ids_.Bound()) {
    return absl::AbortedError(
        "the coordinator has restarted or changed since the check began");
  }
  const bool loaded = tracker_.health().loaded();
  const AuditProgress progress = auditor_.Progress(request.fsck_id());
  response->set_done(loaded && progress.pending == 0);
  response->set_checked_nodes(progress.checked);
  response->set_pending_nodes(progress.pending);
  response->mutable_unreachable_nodes()->Assign(progress.unreachable.begin(),
                                                progress.unreachable.end());
  tracker_.Refresh();
  const HealthSummary summary = tracker_.Summary();
  response->set_stripes(summary.stripes);
  response->set_degraded_stripes(summary.degraded);
  response->set_unavailable_stripes(summary.unavailable);
  response->set_crowded_stripes(summary.crowded);
  return absl::OkStatus();
}

absl::Status HealthService::ListProblems(ServerCall&,
                                         const v1::ListProblemsRequest& request,
                                         v1::ListProblemsResponse* response) {
  std::optional<Key> after;
  if (request.has_after()) after = Key::Of(request.after());
  std::vector<StripeHealth> page =
      tracker_.health().Problems(after, kProblemsPerPage);
  if (page.size() == kProblemsPerPage) {
    *response->mutable_next() = page.back().key.ToProto();
  }
  if (!request.crowded()) {
    std::erase_if(page, [](const StripeHealth& one) { return one.crowded; });
  }
  return ReportProblems(stripes_, page, response->mutable_problems());
}

absl::Status HealthService::StartScrub(ServerCall&,
                                       const v1::StartScrubRequest&,
                                       v1::StartScrubResponse*) {
  // A scrub checks only the chunks that nodes have, so also ask for an audit,
  // which finds those that are missing.
  OCTO_RETURN_IF_ERROR(auditor_.RequestAll().status());
  return scrubber_.RequestAll();
}

absl::Status HealthService::SetLimits(ServerCall&,
                                      const v1::SetLimitsRequest& request,
                                      v1::SetLimitsResponse* response) {
  OCTO_RETURN_IF_ERROR(settings_.SetLimits(request.limits()));
  *response->mutable_limits() = settings_.limits();
  return absl::OkStatus();
}

absl::Status HealthService::ResumeRepair(ServerCall&,
                                         const v1::ResumeRepairRequest&,
                                         v1::ResumeRepairResponse* response) {
  membership_.SettledView();
  // Use the status and not the membership, because it also counts as away the
  // nodes that send heartbeats but answer no calls.
  const v1::GetStatusResponse status = reporter_.Status();
  return settings_.ChangeWrittenOff([&](std::set<uint64_t>& nodes) {
    for (const v1::NodeReport& node : status.nodes()) {
      if (node.state() == v1::NodeReport::STATE_UP) continue;
      nodes.insert(node.id());
      response->add_nodes(node.id());
    }
  });
}

}  // namespace octo::coordinator
