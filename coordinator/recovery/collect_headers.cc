#include <algorithm>
#include <set>

#include "absl/time/clock.h"
#include "common/base/checksum.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "coordinator/cluster/inventory_walk.h"
#include "coordinator/records/records.h"
#include "coordinator/recovery/batch_writer.h"
#include "coordinator/recovery/rebuild.h"
#include "coordinator/recovery/scratch.h"
#include "proto/node.pb.h"

namespace octo::coordinator {
namespace {

// For nodes to find a coordinator that has just started.
constexpr absl::Duration kNodePatience = absl::Seconds(10);
constexpr absl::Duration kListTimeout = absl::Minutes(1);
constexpr uint32_t kHeadersPerPage = 1000;

absl::Status AwaitNodes(Rebuild& rebuild) {
  while (rebuild.timeline.Now() - rebuild.term.started() < kNodePatience) {
    OCTO_RETURN_IF_ERROR(rebuild.checkpoint());
    const auto view = rebuild.membership.View();
    const bool awaited = std::any_of(
        view->nodes().begin(), view->nodes().end(), [](const NodeView& node) {
          return !node.heard && node.state != AdminState::kRemoved;
        });
    // Wait a little even if all known nodes have reported: the metadata does
    // not know those that joined after the backup.
    if (!awaited &&
        rebuild.timeline.Now() - rebuild.term.started() >= kSuspectAfter / 2) {
      break;
    }
    absl::SleepFor(absl::Milliseconds(50));
  }
  return absl::OkStatus();
}

// Null if neither the metadata nor this node has a sound copy.
absl::StatusOr<std::shared_ptr<const codec::Code>> FindCode(
    Rebuild& rebuild, const NodeView& node, uint64_t code_id) {
  auto known = rebuild.codes.Get(code_id);
  if (!absl::IsNotFound(known.status())) return known;
  v1::GetStoredCodeRequest request;
  request.set_node_id(node.id);
  request.set_code_id(code_id);
  v1::GetStoredCodeResponse response;
  if (!rebuild.nodes.Call(node, request, &response).ok() ||
      CodeId(response.code()) != code_id ||
      !codec::Code::Deserialize(response.code()).ok()) {
    return nullptr;
  }
  OCTO_RETURN_IF_ERROR(rebuild.codes.Add(response.code()).status());
  return rebuild.codes.Get(code_id);
}

absl::StatusOr<bool> IsUsable(Rebuild& rebuild, const NodeView& node,
                              const v1::InventoryEntry& entry) {
  const v1::Stripe& stripe = entry.header().stripe();
  const uint32_t index = entry.header().index();
  if (entry.damaged() || index >= static_cast<uint32_t>(stripe.chunks_size()) ||
      stripe.chunks(static_cast<int>(index)).id() != entry.chunk_id() ||
      stripe.chunks(static_cast<int>(index)).node_id() != node.id) {
    return false;
  }
  OCTO_ASSIGN_OR_RETURN(const auto code,
                        FindCode(rebuild, node, stripe.code_id()));
  return code != nullptr && code->n() == stripe.chunks_size();
}

// Identifiers must not come round again if this machine's clock is behind.
absl::Status KeepIdsAbove(Rebuild& rebuild, uint64_t chunk_id) {
  IdSequence& ids = rebuild.ids;
  if (chunk_id < ids.Bound()) return absl::OkStatus();
  OCTO_RETURN_IF_ERROR(ids.SkipPast(chunk_id));
  rebuild.witnessed_id = rebuild.fresh_id = ids.Bound();
  return absl::OkStatus();
}

// False if the node failed part of the way.
absl::StatusOr<bool> ReadNode(Rebuild& rebuild, const NodeView& node) {
  BatchWriter writer(rebuild.scratch);
  InventoryWalk walk(rebuild.nodes, node,
                     {.page_size = kHeadersPerPage,
                      .with_headers = true,
                      .timeout = kListTimeout});
  while (!walk.done()) {
    OCTO_RETURN_IF_ERROR(rebuild.checkpoint());
    const absl::StatusOr<InventoryWalk::Page> page = walk.NextPage();
    if (!page.ok()) {
      LogWarning("rebuild: cannot list the chunks of node %s: %s",
                 FormatId(node.id), page.status().message());
      return false;
    }
    for (const v1::InventoryEntry& entry : *page) {
      v1::RebuildReport& report = rebuild.report;
      report.set_chunks(report.chunks() + 1);
      OCTO_ASSIGN_OR_RETURN(const bool usable, IsUsable(rebuild, node, entry));
      if (usable) {
        OCTO_RETURN_IF_ERROR(writer.Write(Scratch::ChunkKey(entry.header()),
                                          EncodeRecord(entry.header())));
      } else {
        report.set_unusable_chunks(report.unusable_chunks() + 1);
      }
    }
    OCTO_RETURN_IF_ERROR(writer.Flush());
    OCTO_RETURN_IF_ERROR(KeepIdsAbove(rebuild, walk.position()));
  }
  return true;
}

}  // namespace

absl::Status CollectHeaders(Rebuild& rebuild) {
  OCTO_RETURN_IF_ERROR(AwaitNodes(rebuild));
  rebuild.witnessed_id = rebuild.term.id();
  OCTO_ASSIGN_OR_RETURN(rebuild.fresh_id, rebuild.ids.Next());

  std::set<uint64_t> tried;
  std::set<uint64_t> read;
  std::shared_ptr<const ClusterView> view;
  // Again, for nodes that have come up meanwhile.
  for (bool again = true; again;) {
    again = false;
    view = rebuild.membership.View();
    for (const NodeView& node : view->nodes()) {
      if (!node.up() || !tried.insert(node.id).second) continue;
      again = true;
      OCTO_ASSIGN_OR_RETURN(const bool whole, ReadNode(rebuild, node));
      if (whole) read.insert(node.id);
    }
  }
  for (const NodeView& node : view->nodes()) {
    if (read.contains(node.id)) {
      rebuild.report.add_read_nodes(node.id);
    } else if (node.state != AdminState::kRemoved) {
      rebuild.report.add_unread_nodes(node.id);
    }
  }
  return absl::OkStatus();
}

}  // namespace octo::coordinator
