#include "coordinator/recovery/rebuild_service.h"

#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "coordinator/records/records.h"
#include "coordinator/records/schema.h"
#include "coordinator/recovery/batch_writer.h"
#include "coordinator/recovery/scratch.h"

namespace octo::coordinator {
namespace {

using Strangers = std::vector<v1::HeartbeatRequest>;

constexpr absl::Duration kProgressInterval = absl::Milliseconds(200);

absl::Status NothingIsLost() {
  return absl::FailedPreconditionError(
      "there is nothing to rebuild: the metadata was neither restored nor "
      "rolled back, and is not an empty one that refuses its nodes. If it is "
      "lost, start the coordinator on an empty folder, with the nodes running");
}

absl::Status Interrupted() {
  return absl::AbortedError(
      "the coordinator stopped leading during the rebuild; run it again");
}

absl::StatusOr<Stored<v1::RebuildReport>> ReadLastReport(MetadataStore& store) {
  return ReadRecord<v1::RebuildReport>(store, schema::kRebuildReport);
}

absl::StatusOr<uint64_t> ChooseCluster(Membership& membership,
                                       const Strangers& strangers,
                                       uint64_t requested) {
  std::map<uint64_t, int> nodes;
  for (const auto& stranger : strangers) ++nodes[stranger.cluster_id()];
  if (nodes.empty()) return NothingIsLost();
  if (nodes.contains(requested)) return requested;
  // With members of its own, this may be a new cluster that a stray node found.
  if (requested == 0 && nodes.size() == 1 &&
      membership.View()->nodes().empty()) {
    return nodes.begin()->first;
  }
  std::vector<std::string> choices;
  for (const auto& [id, count] : nodes) {
    choices.push_back(
        absl::StrCat(FormatId(id), " (", Counted(count, "node"), ")"));
  }
  return absl::FailedPreconditionError(absl::StrCat(
      "name the cluster to rebuild with --cluster; the nodes being "
      "refused are of ",
      absl::StrJoin(choices, ", ")));
}

// Makes the nodes of the lost cluster the members. Any that joined the empty
// cluster are dropped: they hold nothing, and carry the wrong cluster id.
absl::Status ReplaceMembers(const RebuildContext& context,
                            const Strangers& strangers, uint64_t cluster_id) {
  BatchWriter writer(context.store);
  const auto view = context.membership.View();
  for (const NodeView& node : view->nodes()) {
    OCTO_RETURN_IF_ERROR(writer.Write(schema::Node(node.id), std::nullopt));
  }
  OCTO_RETURN_IF_ERROR(writer.Flush());
  for (const v1::HeartbeatRequest& stranger : strangers) {
    if (stranger.cluster_id() != cluster_id) continue;
    v1::NodeRecord node;
    node.set_id(stranger.node_id());
    node.set_address(stranger.address());
    node.set_host(stranger.host());
    node.set_rack(stranger.rack());
    node.set_joined_micros(absl::ToUnixMicros(context.timeline.Now()));
    OCTO_RETURN_IF_ERROR(
        writer.Write(schema::Node(node.id()), EncodeRecord(node)));
  }
  return writer.Flush();
}

absl::Status BecomeCluster(const RebuildContext& context, uint64_t cluster_id) {
  v1::ClusterRecord cluster = context.term.cluster();
  cluster.set_id(cluster_id);
  Change change;
  change.Put(schema::kCluster, cluster);
  change.Put(schema::kDeletionHold,
             NewDeletionHold("the metadata was lost", context.timeline.Now()));
  LogWarning("an operator has made this the metadata of cluster %s",
             FormatId(cluster_id));
  return context.store.Commit(change).status();
}

// Why resuming could delete something of value; empty if nothing suggests it.
std::string RiskOfResuming(const RebuildContext& context,
                           const v1::RebuildReport& report) {
  if (!report.done() || !report.error().empty() ||
      report.started_micros() < context.rollback_guard.hold().since_micros()) {
    return "objects that the metadata lacks would be deleted for good; run "
           "`octo metadata rebuild` first";
  }
  const std::set<uint64_t> read(report.read_nodes().begin(),
                                report.read_nodes().end());
  const auto view = context.membership.View();
  for (const NodeView& node : view->nodes()) {
    if (node.state == AdminState::kRemoved || read.contains(node.id)) continue;
    return absl::StrCat("the last rebuild did not read node ",
                        FormatId(node.id),
                        "; start that node and rebuild again");
  }
  if (report.incomplete() == 0) return "";
  return absl::StrCat("the remains of ",
                      Counted(report.incomplete(), "incomplete upload"),
                      " would be deleted; see whether more nodes can be found");
}

}  // namespace

RebuildService::~RebuildService() {
  if (thread_.joinable()) thread_.join();
}

absl::Status RebuildService::Adopt(ServerCall& call,
                                   const v1::AdoptClusterRequest& request,
                                   v1::AdoptClusterResponse*) {
  // By then every running node has been heard, and its stamp checked.
  while (!context_.rollback_guard.hold().held() && !call.cancelled() &&
         context_.timeline.Now() - context_.term.started() < kSuspectAfter) {
    absl::SleepFor(absl::Milliseconds(50));
  }
  absl::MutexLock lock(&mutex_);
  if (call.cancelled()) return absl::CancelledError("the caller gave up");
  if (context_.rollback_guard.hold().held()) {
    if (request.cluster_id() == 0 ||
        request.cluster_id() == context_.term.cluster().id()) {
      return absl::OkStatus();
    }
    return absl::FailedPreconditionError(
        absl::StrCat("this is the metadata of cluster ",
                     FormatId(context_.term.cluster().id())));
  }
  OCTO_ASSIGN_OR_RETURN(
      const auto buckets,
      context_.store.Scan(schema::kBuckets, schema::PrefixEnd(schema::kBuckets),
                          1));
  if (!buckets.empty()) return NothingIsLost();
  const Strangers strangers = heartbeats_.Strangers();
  OCTO_ASSIGN_OR_RETURN(
      const uint64_t cluster_id,
      ChooseCluster(context_.membership, strangers, request.cluster_id()));
  absl::Status status = ReplaceMembers(context_, strangers, cluster_id);
  if (status.ok()) status = BecomeCluster(context_, cluster_id);
  context_.term.End();
  return status;
}

absl::Status RebuildService::Begin(ServerCall&,
                                   const v1::StartRebuildRequest& request,
                                   v1::StartRebuildResponse* response) {
  absl::MutexLock lock(&mutex_);
  response->set_rebuild_id(progress_ ? progress_->id() : request.rebuild_id());
  if (progress_) return absl::OkStatus();
  if (!context_.rollback_guard.hold().held()) return NothingIsLost();
  OCTO_ASSIGN_OR_RETURN(const auto last, ReadLastReport(context_.store));
  if (last->done() && last->id() == request.rebuild_id()) {
    return absl::OkStatus();
  }

  v1::RebuildReport report;
  report.set_id(request.rebuild_id());
  report.set_started_micros(absl::ToUnixMicros(context_.timeline.Now()));
  OCTO_RETURN_IF_ERROR(WriteRecord(context_.store, last.key, report));
  progress_ = report;
  thread_ = std::thread(&RebuildService::Run, this, std::move(report),
                        request.trust_multipart());
  return absl::OkStatus();
}

absl::Status RebuildService::Get(ServerCall&,
                                 const v1::GetRebuildRequest& request,
                                 v1::GetRebuildResponse* response) {
  absl::MutexLock lock(&mutex_);
  if (progress_ && progress_->id() == request.rebuild_id()) {
    *response->mutable_report() = *progress_;
    return absl::OkStatus();
  }
  OCTO_ASSIGN_OR_RETURN(const auto last, ReadLastReport(context_.store));
  if (!last->done() || last->id() != request.rebuild_id()) {
    return Interrupted();
  }
  *response->mutable_report() = last.record;
  return absl::OkStatus();
}

absl::Status RebuildService::Resume(ServerCall&,
                                    const v1::ResumeDeletionsRequest& request,
                                    v1::ResumeDeletionsResponse* response) {
  absl::MutexLock lock(&mutex_);
  if (progress_) {
    return absl::FailedPreconditionError("a rebuild is running; let it finish");
  }
  response->set_was_held(context_.rollback_guard.hold().held());
  if (!response->was_held()) return absl::OkStatus();
  OCTO_ASSIGN_OR_RETURN(const auto last, ReadLastReport(context_.store));
  const std::string risk = RiskOfResuming(context_, last.record);
  if (!risk.empty() && !request.force()) {
    return absl::FailedPreconditionError(
        absl::StrCat(risk, ", or add --force"));
  }
  return context_.rollback_guard.ResumeDeletions();
}

void RebuildService::Report(v1::GetStatusResponse* status) {
  status->set_foreign_nodes(heartbeats_.CountCurrentStrangers());
  if (status->foreign_nodes() > 0) {
    status->add_coordinator_warnings(absl::StrCat(
        "Refusing ", Counted(status->foreign_nodes(), "node"),
        " of another cluster. Check the coordinator's --metadata and the "
        "nodes' --endpoint; if the metadata is lost, see `octo metadata "
        "--help`."));
  }
  const v1::DeletionHoldRecord hold = context_.rollback_guard.hold();
  if (!hold.held()) return;
  status->set_deletion_hold(hold.reason());
  absl::MutexLock lock(&mutex_);
  if (progress_) {
    status->set_deletion_advice("a rebuild is running; let it finish");
  } else if (const auto last = ReadLastReport(context_.store); last.ok()) {
    const std::string risk = RiskOfResuming(context_, last->record);
    status->set_deletion_advice(
        risk.empty()
            ? "the rebuild is done; check with `octo fsck`, then run "
              "`octo metadata resume-deletions`"
            : "too soon for `octo metadata resume-deletions`: " + risk);
  }
}

void RebuildService::Run(v1::RebuildReport report, bool trust_multipart) {
  LogInfo("rebuild: reading the nodes");
  absl::Status status = RunPasses(report, trust_multipart);
  report.set_done(true);
  report.set_error(Printable(status.message()));
  status.Update(WriteRecord(context_.store, schema::kRebuildReport, report));
  if (status.ok()) {
    LogInfo("rebuild: recovered %s; %d doubtful, %d incomplete",
            Counted(report.recovered(), "object"), report.doubtful(),
            report.incomplete());
  } else {
    LogError("rebuild: %s", status.message());
  }
  context_.term.End();
}

absl::Status RebuildService::RunPasses(v1::RebuildReport& report,
                                       bool trust_multipart) {
  OCTO_ASSIGN_OR_RETURN(const auto scratch, Scratch::Create());
  absl::Time next_update = absl::InfinitePast();
  const auto checkpoint = [&] {
    if (context_.term.ended()) return Interrupted();
    if (const absl::Time now = absl::Now(); now >= next_update) {
      next_update = now + kProgressInterval;
      absl::MutexLock lock(&mutex_);
      progress_ = report;
    }
    return absl::OkStatus();
  };
  Rebuild rebuild{context_, scratch->store(), trust_multipart, report,
                  checkpoint};
  OCTO_RETURN_IF_ERROR(CollectHeaders(rebuild));
  OCTO_RETURN_IF_ERROR(MergeHeaders(rebuild));
  return AdoptUploads(rebuild);
}

}  // namespace octo::coordinator
