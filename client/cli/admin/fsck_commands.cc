// octo fsck
#include <functional>
#include <optional>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "client/cli/admin/cluster_status.h"
#include "client/cli/commands.h"
#include "client/cli/output/json_list.h"
#include "client/cli/output/output.h"
#include "client/cli/output/progress.h"
#include "common/base/text.h"
#include "common/status.h"

namespace octo::cli {
namespace {

// The problems of one object's stripes.
struct ObjectProblem {
  v1::StripeProblem worst;
  uint64_t degraded = 0;
  uint64_t unavailable = 0;
  uint64_t crowded = 0;
  std::set<std::string> nodes;
  std::set<std::string> causes;

  void Add(const v1::StripeProblem& stripe);
  std::string ToText() const;
  Json ToJson() const;
};

std::string DescribeCause(const v1::ChunkProblem& chunk) {
  const std::string node = "node " + FormatId(chunk.node_id());
  switch (chunk.kind()) {
    case v1::ChunkProblem::KIND_UNPLACED:
      return "a chunk was never stored";
    case v1::ChunkProblem::KIND_NODE_SUSPECT:
      return node + " is silent";
    case v1::ChunkProblem::KIND_NODE_DEAD:
      return node + " is dead";
    default:
      return node + " lacks a chunk or has a damaged one";
  }
}

void ObjectProblem::Add(const v1::StripeProblem& stripe) {
  if (stripe.crowded()) {
    if (crowded++ + degraded + unavailable == 0) worst = stripe;
    return;
  }
  if (degraded + unavailable == 0 || stripe.margin() < worst.margin() ||
      (stripe.margin() == worst.margin() && worst.reason().empty())) {
    worst = stripe;
  }
  ++(stripe.margin() < 0 ? unavailable : degraded);
  for (const v1::ChunkProblem& chunk : stripe.chunks()) {
    if (chunk.node_id() != 0) nodes.insert(FormatId(chunk.node_id()));
    causes.insert(DescribeCause(chunk));
  }
}

std::string ObjectProblem::ToText() const {
  if (degraded + unavailable == 0) {
    return absl::StrCat("crowded ", ObjectName(worst), ": ",
                        Counted(crowded, "stripe"),
                        " would not survive the loss of one host or rack, and "
                        "will be spread");
  }
  std::string text =
      unavailable > 0
          ? absl::StrCat("UNAVAILABLE ", ObjectName(worst), ": ",
                         Counted(unavailable, "stripe"), " cannot be read")
          : absl::StrCat("degraded ", ObjectName(worst), ": ",
                         Counted(degraded, "stripe"), ", can lose ",
                         Counted(worst.margin(), "more chunk"));
  absl::StrAppend(&text, "; ", absl::StrJoin(causes, ", "));
  if (!worst.reason().empty() && unavailable == 0) {
    absl::StrAppend(&text, "; not repaired: ", Printable(worst.reason()));
  }
  return text;
}

Json ObjectProblem::ToJson() const {
  Json node_list = Json::Array();
  for (const std::string& node : nodes) node_list.Add(node);
  return Json::Object()
      .Set("bucket", worst.bucket())
      .Set("key", worst.key())
      .Set("degraded_stripes", degraded)
      .Set("unavailable_stripes", unavailable)
      .Set("crowded_stripes", crowded)
      .Set("margin", worst.margin())
      .Set("nodes", node_list)
      .Set("reason", worst.reason());
}

absl::Status ForEachObjectProblem(
    Context& context, const std::function<void(const ObjectProblem&)>& visit) {
  std::optional<ObjectProblem> object;
  v1::ListProblemsRequest request;
  request.set_crowded(true);
  for (;;) {
    v1::ListProblemsResponse page;
    OCTO_RETURN_IF_ERROR(context.Call(request, &page));
    for (const v1::StripeProblem& stripe : page.problems()) {
      if (object &&
          object->worst.stripe().upload_id() != stripe.stripe().upload_id()) {
        visit(*std::exchange(object, std::nullopt));
      }
      if (!object) object.emplace();
      object->Add(stripe);
    }
    if (!page.has_next()) break;
    *request.mutable_after() = page.next();
  }
  if (object) visit(*object);
  return absl::OkStatus();
}

// Has every node's chunks compared with the metadata, and waits for that.
// Starts again if the leader changes.
absl::StatusOr<v1::GetFsckResponse> CheckInventories(Context& context) {
  constexpr int kMaxStarts = 3;
  ProgressBar bar("Checking", "node");
  absl::Status polled;
  for (int starts = 0; starts < kMaxStarts; ++starts) {
    v1::StartFsckResponse started;
    OCTO_RETURN_IF_ERROR(context.Call(v1::StartFsckRequest(), &started));
    v1::GetFsckRequest request;
    request.set_fsck_id(started.fsck_id());
    v1::GetFsckResponse result;
    while ((polled = context.Call(request, &result)).ok()) {
      if (result.done()) return result;
      bar.Update(result.checked_nodes(),
                 result.checked_nodes() + result.pending_nodes());
      absl::SleepFor(kPollInterval / 4);
    }
    if (!absl::IsAborted(polled)) break;
  }
  return polled;
}

// The objects are printed as they arrive, since there may be millions.
absl::Status PrintFsckJson(Context& context,
                           const v1::GetFsckResponse& result) {
  Json unreachable = Json::Array();
  for (uint64_t id : result.unreachable_nodes()) unreachable.Add(FormatId(id));
  JsonListPrinter objects(
      "objects", Json::Object()
                     .Set("stripes", result.stripes())
                     .Set("degraded_stripes", result.degraded_stripes())
                     .Set("unavailable_stripes", result.unavailable_stripes())
                     .Set("crowded_stripes", result.crowded_stripes())
                     .Set("checked_nodes", result.checked_nodes())
                     .Set("unreachable_nodes", unreachable));
  OCTO_RETURN_IF_ERROR(ForEachObjectProblem(
      context,
      [&](const ObjectProblem& object) { objects.Add(object.ToJson()); }));
  objects.Finish();
  return absl::OkStatus();
}

absl::Status Fsck(Context& context) {
  OCTO_ASSIGN_OR_RETURN(const auto result, CheckInventories(context));
  if (context.json()) {
    OCTO_RETURN_IF_ERROR(PrintFsckJson(context, result));
  } else {
    OCTO_RETURN_IF_ERROR(ForEachObjectProblem(
        context,
        [](const ObjectProblem& object) { PrintLine(object.ToText()); }));
    for (uint64_t id : result.unreachable_nodes()) {
      PrintLine(absl::StrCat("Node ", FormatId(id), " could not be checked"));
    }
    PrintLine(absl::StrCat("Checked ", Counted(result.stripes(), "stripe"),
                           " on ", Counted(result.checked_nodes(), "node"),
                           ": ", result.degraded_stripes(), " degraded, ",
                           result.unavailable_stripes(), " unavailable, ",
                           result.crowded_stripes(), " crowded"));
  }
  const uint64_t problems = result.degraded_stripes() +
                            result.unavailable_stripes() +
                            result.crowded_stripes();
  return problems == 0 ? absl::OkStatus() : ReportedFailure();
}

}  // namespace

void AddFsckCommands(Command root, Context& context) {
  Command fsck =
      root.Subcommand("fsck", "Compare the metadata with what the nodes hold");
  fsck.Examples(
      "octo fsck     exits with 1 if any object lacks a chunk or is crowded");
  fsck.Action([&context] { return Fsck(context); });
}

}  // namespace octo::cli
