#include "coordinator/catalog/allocation.h"

#include <set>

#include "absl/algorithm/container.h"
#include "absl/strings/str_cat.h"
#include "codec/stripe_layout.h"
#include "common/base/text.h"
#include "common/security/crypto.h"
#include "common/status.h"
#include "coordinator/cluster/placement.h"

namespace octo::coordinator {
namespace {

using SharedCode = std::shared_ptr<const codec::Code>;

// Keeps sums of offsets and sizes far from overflow.
constexpr uint64_t kMaxSegmentBytes = uint64_t{1} << 50;

// The bucket's codes, if a stripe of the put can have this place and length.
absl::StatusOr<std::shared_ptr<const Ladder>> LadderFor(
    CodeRegistry& codes, const v1::PutTicket& ticket, uint64_t offset,
    uint64_t length) {
  OCTO_ASSIGN_OR_RETURN(auto ladder, codes.GetLadder(ticket.bucket_code()));
  const uint64_t full = codec::FullStripeBytes(ladder->specs.front());
  if (length == 0 || length > full || offset >= kMaxSegmentBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a stripe of ", ticket.bucket_code(), " holds 1 to ", full,
                     " bytes and starts below 1 PiB, unlike ", length,
                     " bytes at ", offset));
  }
  return ladder;
}

bool MayHaveCode(const Ladder& ladder, const v1::PutTicket& ticket,
                 const v1::Stripe& stripe) {
  const size_t own = codec::ChooseRung(ladder.specs, stripe.length());
  const size_t rung =
      absl::c_find(ladder.code_ids, stripe.code_id()) - ladder.code_ids.begin();
  return rung == own ||
         (rung > own && rung < ladder.specs.size() &&
          ticket.recoded_upload_id() == 0 &&
          stripe.length() <= codec::FullStripeBytes(ladder.specs[rung]));
}

// The stripe's code, if the stripe is one that this put could have been given.
absl::StatusOr<SharedCode> CheckShape(CodeRegistry& codes,
                                      const v1::PutTicket& ticket,
                                      const v1::RoutedStripe& routed) {
  const v1::Stripe& stripe = routed.stripe();
  OCTO_ASSIGN_OR_RETURN(
      const auto ladder,
      LadderFor(codes, ticket, stripe.key().offset(), stripe.length()));
  if (stripe.key().upload_id() == ticket.upload_id() &&
      stripe.key().segment_id() == ticket.segment_id() && stripe.id() != 0 &&
      MayHaveCode(*ladder, ticket, stripe)) {
    OCTO_ASSIGN_OR_RETURN(SharedCode code, codes.Get(stripe.code_id()));
    if (stripe.chunks_size() == code->n() &&
        routed.routes_size() == code->n()) {
      return code;
    }
  }
  return absl::InvalidArgumentError(
      "the stripe is not one that was allocated for this put");
}

// A recode is never urgent enough to trade a whole stripe for a degraded one.
bool IsDurableEnough(const v1::PutTicket& ticket, const codec::Code& code,
                     codec::ChunkSet missing) {
  return missing == 0 ||
         (ticket.recoded_upload_id() == 0 && code.Margin(missing) >= 1);
}

int ChunksNeeded(const v1::PutTicket& ticket, const codec::Code& code) {
  int needed = code.n();
  while (IsDurableEnough(ticket, code, ~codec::FirstChunks(needed - 1)))
    --needed;
  return needed;
}

// Gives the stripe its code and length. Full nodes count as up here: narrower
// codes take more space, and must not be what fills the last disks.
absl::Status ChooseCode(CodeRegistry& codes, const ClusterView& view,
                        const v1::AllocateStripeRequest& request,
                        v1::Stripe& stripe) {
  const v1::PutTicket& ticket = request.ticket();
  OCTO_ASSIGN_OR_RETURN(
      const auto ladder,
      LadderFor(codes, ticket, request.offset(), request.length()));
  const size_t own = codec::ChooseRung(ladder->specs, request.length());
  stripe.set_code_id(ladder->code_ids[own]);
  stripe.set_length(request.length());
  const auto nodes = absl::c_count_if(view.nodes(), [&](const NodeView& node) {
    return node.writable() &&
           !absl::c_linear_search(request.failed_nodes(), node.id);
  });
  if (nodes >= ladder->specs[own].n() || ticket.recoded_upload_id() != 0) {
    return absl::OkStatus();
  }
  for (size_t rung = own; rung < ladder->specs.size(); ++rung) {
    const uint64_t most = rung == own
                              ? request.length()
                              : codec::FullStripeBytes(ladder->specs[rung]);
    if (most < request.length() && !request.may_shorten()) break;
    OCTO_ASSIGN_OR_RETURN(const SharedCode code,
                          codes.Get(ladder->code_ids[rung]));
    // If no code fits, the narrowest stays set, and the caller's error says how
    // many nodes that one needs.
    stripe.set_code_id(ladder->code_ids[rung]);
    stripe.set_length(std::min(request.length(), most));
    if (nodes >= ChunksNeeded(ticket, *code)) break;
  }
  return absl::OkStatus();
}

uint64_t ChunkBytesOf(const codec::Code& code, const v1::Stripe& stripe) {
  return codec::ChunkBytes(code.k(), code.alpha(), stripe.length());
}

absl::Status TooFewNodes(const ClusterView& view, const v1::PutTicket& ticket,
                         const codec::Code& code, const v1::Stripe& stripe,
                         absl::string_view problem) {
  int members = 0;
  int up = 0;
  int full = 0;
  int closed = 0;
  for (const NodeView& node : view.nodes()) {
    members += node.state != AdminState::kRemoved;
    up += node.up();
    closed += node.up() && !node.writable();
    full += node.writable() && node.free_bytes < ChunkBytesOf(code, stripe);
  }
  const std::string message = absl::StrCat(
      problem, ": ", code.spec().ToString(), " needs ",
      ChunksNeeded(ticket, code), " nodes with room; ", up, " of ", members,
      " are up, ", full, " of them full",
      closed == 0 ? "" : absl::StrCat(" and ", closed, " draining"),
      full == 0 ? "; see `octo node list`" : "; delete objects or add nodes");
  if (full > 0) return absl::ResourceExhaustedError(message);
  return WithReason(absl::FailedPreconditionError(message),
                    reason::kTooFewNodes);
}

// Gives the chunks at `indexes` new nodes and ids, as far as nodes last, and
// returns those that are left without. Data chunks are served first.
absl::StatusOr<codec::ChunkSet> Place(IdSequence& ids, const Router& router,
                                      const ClusterView& view,
                                      const codec::Code& code,
                                      codec::ChunkSet indexes,
                                      PlacementRequest request,
                                      v1::RoutedStripe& routed) {
  v1::Stripe& stripe = *routed.mutable_stripe();
  request.count = codec::CountChunks(indexes);
  request.chunk_bytes = ChunkBytesOf(code, stripe);
  request.tolerates = code.tolerates();
  thread_local codec::Random random(RandomId());
  std::vector<uint64_t> nodes = PlaceChunks(view, request, random);
  OCTO_ASSIGN_OR_RETURN(uint64_t chunk_id, ids.Next(request.count));

  codec::ChunkSet unplaced = 0;
  for (int index : codec::ListChunks(indexes)) {
    v1::Chunk& chunk = *stripe.mutable_chunks(index);
    if (nodes.empty()) {
      chunk.clear_node_id();
      chunk.clear_id();
      routed.mutable_routes(index)->Clear();
      unplaced |= codec::ChunkBit(index);
      continue;
    }
    chunk.set_node_id(nodes.back());
    nodes.pop_back();
    chunk.set_id(chunk_id++);
    *routed.mutable_routes(index) = router.ForWrite(view, stripe, index);
  }
  return unplaced;
}

}  // namespace

absl::StatusOr<uint64_t> StripeAllocator::FullStripeLength(
    const v1::PutTicket& ticket) {
  OCTO_ASSIGN_OR_RETURN(const auto ladder,
                        codes_.GetLadder(ticket.bucket_code()));
  return codec::FullStripeBytes(ladder->specs.front());
}

absl::StatusOr<v1::RoutedStripe> StripeAllocator::AllocateStripe(
    const v1::AllocateStripeRequest& request) {
  const v1::PutTicket& ticket = request.ticket();
  const auto view = membership_.SettledView();
  v1::RoutedStripe routed;
  v1::Stripe& stripe = *routed.mutable_stripe();
  OCTO_RETURN_IF_ERROR(ChooseCode(codes_, *view, request, stripe));
  OCTO_ASSIGN_OR_RETURN(const SharedCode code, codes_.Get(stripe.code_id()));
  OCTO_ASSIGN_OR_RETURN(const uint64_t stripe_id, ids_.Next());
  stripe.mutable_key()->set_upload_id(ticket.upload_id());
  stripe.mutable_key()->set_segment_id(ticket.segment_id());
  stripe.mutable_key()->set_offset(request.offset());
  stripe.set_id(stripe_id);
  for (int index = 0; index < code->n(); ++index) {
    stripe.add_chunks();
    routed.add_routes();
  }
  PlacementRequest placement;
  placement.avoided.assign(request.avoid_nodes().begin(),
                           request.avoid_nodes().end());
  placement.excluded.assign(request.failed_nodes().begin(),
                            request.failed_nodes().end());
  OCTO_ASSIGN_OR_RETURN(const codec::ChunkSet unplaced,
                        Place(ids_, router_, *view, *code, code->all_chunks(),
                              std::move(placement), routed));
  if (!IsDurableEnough(ticket, *code, unplaced)) {
    return TooFewNodes(*view, ticket, *code, stripe,
                       "too few nodes for a safe put");
  }
  return routed;
}

absl::StatusOr<v1::RoutedStripe> StripeAllocator::RelocateChunks(
    const v1::RelocateChunksRequest& request) {
  OCTO_ASSIGN_OR_RETURN(const SharedCode code,
                        CheckShape(codes_, request.ticket(), request.stripe()));
  codec::ChunkSet indexes = 0;
  for (uint32_t index : request.indexes()) {
    if (index >= static_cast<uint32_t>(code->n())) {
      return absl::InvalidArgumentError(
          absl::StrCat("the stripe has no chunk ", index));
    }
    indexes |= codec::ChunkBit(static_cast<int>(index));
  }
  v1::RoutedStripe routed = request.stripe();
  PlacementRequest placement;
  placement.excluded.assign(request.failed_nodes().begin(),
                            request.failed_nodes().end());
  for (int index = 0; index < code->n(); ++index) {
    (codec::HasChunk(indexes, index) ? placement.excluded : placement.holders)
        .push_back(routed.stripe().chunks(index).node_id());
  }
  OCTO_RETURN_IF_ERROR(Place(ids_, router_, *membership_.SettledView(), *code,
                             indexes, std::move(placement), routed)
                           .status());
  return routed;
}

absl::StatusOr<v1::Stripe> StripeAllocator::AcceptStripe(
    const v1::PutTicket& ticket, const v1::RoutedStripe& written) {
  OCTO_ASSIGN_OR_RETURN(const SharedCode code,
                        CheckShape(codes_, ticket, written));
  const auto view = membership_.View();
  v1::Stripe stripe = written.stripe();
  stripe.DiscardUnknownFields();
  codec::ChunkSet missing = 0;
  std::set<uint64_t> nodes;
  for (int index = 0; index < code->n(); ++index) {
    v1::Chunk& chunk = *stripe.mutable_chunks(index);
    const NodeView* node = view->Find(chunk.node_id());
    if (chunk.node_id() != 0) {
      OCTO_RETURN_IF_ERROR(router_.VerifyWrite(written.stripe(), index,
                                               written.routes(index).grant()));
      if (!nodes.insert(chunk.node_id()).second) {
        return absl::InvalidArgumentError(absl::StrCat(
            "the stripe has two chunks on node ", FormatId(chunk.node_id())));
      }
    }
    if (node == nullptr || node->state == AdminState::kRemoved) {
      chunk.clear_node_id();
      chunk.clear_id();
      missing |= codec::ChunkBit(index);
    }
  }
  if (!IsDurableEnough(ticket, *code, missing)) {
    return TooFewNodes(
        *view, ticket, *code, stripe,
        absl::StrCat("too few nodes for a safe put, as only ",
                     code->n() - codec::CountChunks(missing), " took a chunk"));
  }
  return stripe;
}

absl::StatusOr<bool> StripeAllocator::IsIrregular(const v1::PutTicket& ticket,
                                                  const v1::Stripe& stripe) {
  OCTO_ASSIGN_OR_RETURN(const auto ladder,
                        codes_.GetLadder(ticket.bucket_code()));
  return stripe.code_id() != ladder->CodeIdFor(stripe.length()) ||
         stripe.key().offset() % codec::FullStripeBytes(ladder->specs[0]) != 0;
}

}  // namespace octo::coordinator
