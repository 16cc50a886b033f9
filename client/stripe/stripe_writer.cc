#include "client/stripe/stripe_writer.h"

#include <algorithm>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/algorithm/container.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "client/stripe/encoded_stripe.h"
#include "client/stripe/pace.h"
#include "client/stripe/routed_stripe.h"
#include "common/base/backoff.h"
#include "common/base/checksum.h"
#include "common/base/text.h"
#include "common/status.h"
#include "proto/node.pb.h"

namespace octo::client {
namespace {

using codec::ChunkBit;
using codec::ChunkSet;

// Longer than for reads: the time a sync takes varies widely.
constexpr absl::Duration kWriteLag = absl::Milliseconds(600);
constexpr absl::Duration kWriteTimeout = absl::Seconds(30);
// If more nodes than this fail, the cause is probably the client's own link.
constexpr size_t kMaxShunnedNodes = 64;
constexpr Backoff kBusyBackoff{absl::Milliseconds(20), absl::Milliseconds(500)};

// The node has no memory, or gRPC no thread, for the write just now.
bool IsBusy(const absl::Status& status) {
  return absl::IsAborted(status) || IsOutOfThreads(status);
}

std::unique_ptr<ChunkWrites> NewWrites(ChannelPool& nodes,
                                       WriteBatcher* batcher,
                                       uint64_t chunk_bytes) {
  if (batcher != nullptr && chunk_bytes <= kMaxBatchedChunkBytes) {
    return batcher->NewWrites();
  }
  return std::make_unique<SeparateWrites>(nodes);
}

// One call of WriteStripe. A lagging write is not cancelled when its chunk is
// sent elsewhere: whichever attempt is durable first counts.
class StripeWrite {
 public:
  StripeWrite(ChannelPool& nodes, v1::RoutedStripe stripe,
              const codec::Code& code, std::vector<EncodedChunk> chunks,
              const v1::Origin& origin, const StripeWriteOptions& options);

  absl::StatusOr<v1::RoutedStripe> Run();

 private:
  struct Attempt {
    int index = 0;
    v1::Chunk chunk;
    v1::Route route;
    absl::Time started;
    bool in_flight = true;
    // It was so slow that another node has been asked for.
    bool lagged = false;
    // When to send it again, if a busy node has turned it away. It counts as in
    // flight meanwhile.
    absl::Time resend_at = absl::InfiniteFuture();
    int resends = 0;
  };

  ChunkSet Missing() const { return code_.all_chunks() & ~stored_; }
  bool MayLack(ChunkSet missing) const {
    return missing == 0 ||
           (!options_.require_all_chunks && code_.Margin(missing) >= 1);
  }
  absl::Time Due(const Attempt& attempt) const {
    return pace_.Due(attempt.started, chunks_[attempt.index].bytes.size());
  }

  void Place(int index, const v1::Chunk& chunk, const v1::Route& route);
  void Start(int index);
  void Send(size_t tag);
  absl::Time ResendWhatIsDue();
  void Receive(const ChunkWrites::Outcome& reply);
  void Shun(uint64_t node_id);
  void Abandon(Attempt& attempt);
  ChunkSet InFlight() const;
  absl::Time NextDeadline() const;
  void HandleLag();
  absl::Status Relocate();
  absl::Status TooFewChunks() const;

  // For each chunk it names the node that stored it or, until one has, the node
  // that was tried last.
  v1::RoutedStripe stripe_;
  const codec::Code& code_;
  const std::vector<EncodedChunk> chunks_;
  const StripeWriteOptions& options_;

  v1::WriteChunkRequest request_;
  Pace pace_{kWriteLag};
  ChunkSet stored_ = 0;
  ChunkSet to_relocate_ = 0;
  std::vector<uint64_t> shunned_nodes_;
  std::vector<std::string> failures_;
  bool met_full_node_ = false;
  // A call's tag is its index here.
  std::deque<Attempt> attempts_;
  const std::unique_ptr<ChunkWrites> writes_;
};

StripeWrite::StripeWrite(ChannelPool& nodes, v1::RoutedStripe stripe,
                         const codec::Code& code,
                         std::vector<EncodedChunk> chunks,
                         const v1::Origin& origin,
                         const StripeWriteOptions& options)
    : stripe_(std::move(stripe)),
      code_(code),
      chunks_(std::move(chunks)),
      options_(options),
      writes_(NewWrites(nodes, options.batcher, chunks_[0].bytes.size())) {
  for (int index = 0; index < code.n(); ++index) {
    stripe_.mutable_stripe()->mutable_chunks(index)->set_checksum(
        ChunkChecksum(chunks_[index].checksums));
  }
  v1::ChunkHeader& header = *request_.mutable_header();
  *header.mutable_stripe() = stripe_.stripe();
  header.set_alpha(code.alpha());
  header.set_sub_chunk_bytes(chunks_[0].bytes.size() / code.alpha());
  *header.mutable_origin() = origin;
}

absl::StatusOr<v1::RoutedStripe> StripeWrite::Run() {
  ChunkSet placed = 0;
  for (int index = 0; index < code_.n(); ++index) {
    if (IsRouted(stripe_, index)) placed |= ChunkBit(index);
  }
  if (!MayLack(code_.all_chunks() & ~placed)) {
    stored_ = placed;
    return TooFewChunks();
  }
  for (const int index : codec::ListChunks(placed)) Start(index);

  while ((InFlight() | to_relocate_) != 0) {
    if (options_.cancelled && options_.cancelled()) {
      return absl::CancelledError("the put was cancelled");
    }
    const absl::Time next_resend = ResendWhatIsDue();
    // Collect the failures that have already arrived, without waiting, so that
    // one request finds other nodes for them all.
    const absl::Time now = absl::Now();
    const absl::Time deadline = to_relocate_ != 0 ? now : NextDeadline();
    const absl::Time until =
        std::min({deadline, next_resend, now + kCancelPollInterval});
    if (const auto reply = writes_->Next(until)) {
      Receive(*reply);
    } else if (to_relocate_ != 0) {
      OCTO_RETURN_IF_ERROR(Relocate());
    } else if (deadline <= now) {
      HandleLag();
    }
  }
  if (!MayLack(Missing())) return TooFewChunks();
  for (const int index : codec::ListChunks(Missing())) Place(index, {}, {});
  return std::move(stripe_);
}

void StripeWrite::Place(int index, const v1::Chunk& chunk,
                        const v1::Route& route) {
  v1::Chunk& place = *stripe_.mutable_stripe()->mutable_chunks(index);
  place.set_node_id(chunk.node_id());
  place.set_id(chunk.id());
  *stripe_.mutable_routes(index) = route;
  *request_.mutable_header()->mutable_stripe()->mutable_chunks(index) = place;
}

void StripeWrite::Start(int index) {
  attempts_.push_back({.index = index,
                       .chunk = stripe_.stripe().chunks(index),
                       .route = stripe_.routes(index),
                       .started = absl::Now()});
  pace_.Started(chunks_[index].bytes.size());
  Send(attempts_.size() - 1);
}

void StripeWrite::Send(size_t tag) {
  Attempt& attempt = attempts_[tag];
  attempt.resend_at = absl::InfiniteFuture();
  const EncodedChunk& chunk = chunks_[attempt.index];
  v1::ChunkHeader& header = *request_.mutable_header();
  header.set_index(attempt.index);
  *header.mutable_stripe()->mutable_chunks(attempt.index) = attempt.chunk;
  *request_.mutable_grant() = attempt.route.grant();
  request_.mutable_sub_chunk_checksums()->Assign(chunk.checksums.begin(),
                                                 chunk.checksums.end());
  writes_->Start(attempt.route.address(), request_, chunk.bytes,
                 attempt.started + kWriteTimeout, tag);
}

// Returns when the next is due.
absl::Time StripeWrite::ResendWhatIsDue() {
  const absl::Time now = absl::Now();
  absl::Time next = absl::InfiniteFuture();
  for (size_t tag = 0; tag < attempts_.size(); ++tag) {
    if (!attempts_[tag].in_flight) continue;
    if (attempts_[tag].resend_at <= now) Send(tag);
    next = std::min(next, attempts_[tag].resend_at);
  }
  return next;
}

void StripeWrite::Receive(const ChunkWrites::Outcome& reply) {
  Attempt& attempt = attempts_[reply.tag];
  if (!attempt.in_flight) return;
  const bool busy = IsBusy(reply.status);
  if (const absl::Time again =
          absl::Now() + kBusyBackoff.Pause(attempt.resends);
      busy && again < attempt.started + kWriteTimeout) {
    attempt.resend_at = again;
    ++attempt.resends;
    return;
  }
  attempt.in_flight = false;
  const int index = attempt.index;
  const uint64_t node_id = attempt.chunk.node_id();
  if (!reply.status.ok()) {
    failures_.push_back(absl::StrCat("node ", FormatId(node_id), " at ",
                                     attempt.route.address(), ": ",
                                     DescribeFailure(reply.status)));
    met_full_node_ |= !busy && absl::IsResourceExhausted(reply.status);
    // Only silence makes a node slow: one that refuses writes still serves
    // reads.
    if (options_.slow_nodes != nullptr &&
        (absl::IsUnavailable(reply.status) ||
         absl::IsDeadlineExceeded(reply.status))) {
      options_.slow_nodes->Add(node_id);
    }
    Shun(node_id);
    if (!attempt.lagged) to_relocate_ |= ChunkBit(index);
    return;
  }
  pace_.Answered(attempt.started, absl::Now(), chunks_[index].bytes.size());
  stored_ |= ChunkBit(index);
  to_relocate_ &= ~ChunkBit(index);
  Place(index, attempt.chunk, attempt.route);
  for (size_t tag = 0; tag < attempts_.size(); ++tag) {
    if (attempts_[tag].index != index || !attempts_[tag].in_flight) continue;
    Abandon(attempts_[tag]);
    writes_->Cancel(tag);
  }
}

void StripeWrite::Shun(uint64_t node_id) {
  if (!absl::c_linear_search(shunned_nodes_, node_id)) {
    shunned_nodes_.push_back(node_id);
  }
}

void StripeWrite::Abandon(Attempt& attempt) {
  attempt.in_flight = false;
  if (attempt.lagged && options_.slow_nodes != nullptr) {
    options_.slow_nodes->Add(attempt.chunk.node_id());
  }
}

ChunkSet StripeWrite::InFlight() const {
  ChunkSet chunks = 0;
  for (const Attempt& attempt : attempts_) {
    if (attempt.in_flight) chunks |= ChunkBit(attempt.index);
  }
  return chunks;
}

// When the next write will lag or, if all have, when to stop waiting for them.
absl::Time StripeWrite::NextDeadline() const {
  absl::Time next_lag = absl::InfiniteFuture();
  absl::Time last_lag = absl::InfinitePast();
  for (const Attempt& attempt : attempts_) {
    if (!attempt.in_flight) continue;
    if (!attempt.lagged) next_lag = std::min(next_lag, Due(attempt));
    last_lag = std::max(last_lag, Due(attempt));
  }
  if (next_lag != absl::InfiniteFuture() || !MayLack(Missing())) {
    return next_lag;
  }
  return last_lag + options_.last_chance;
}

void StripeWrite::HandleLag() {
  const absl::Time now = absl::Now();
  const bool all_lagged = absl::c_all_of(
      attempts_, [](const Attempt& a) { return !a.in_flight || a.lagged; });
  for (Attempt& attempt : attempts_) {
    if (!attempt.in_flight) continue;
    if (all_lagged) {
      Abandon(attempt);
    } else if (!attempt.lagged && Due(attempt) <= now) {
      attempt.lagged = true;
      Shun(attempt.chunk.node_id());
      to_relocate_ |= ChunkBit(attempt.index);
    }
  }
}

absl::Status StripeWrite::Relocate() {
  const std::vector<int> indexes =
      codec::ListChunks(std::exchange(to_relocate_, 0));
  if (shunned_nodes_.size() > kMaxShunnedNodes) return absl::OkStatus();
  OCTO_ASSIGN_OR_RETURN(const v1::RoutedStripe moved,
                        options_.relocate(stripe_, indexes, shunned_nodes_));
  OCTO_RETURN_IF_ERROR(CheckShape(moved, code_));
  for (const int index : indexes) {
    if (!IsRouted(moved, index)) continue;
    Place(index, moved.stripe().chunks(index), moved.routes(index));
    Start(index);
  }
  return absl::OkStatus();
}

absl::Status StripeWrite::TooFewChunks() const {
  constexpr size_t kMaxNamed = 8;
  const auto named = absl::MakeConstSpan(failures_).subspan(0, kMaxNamed);
  const std::string message =
      absl::StrCat("only ", codec::CountChunks(stored_), " of the ", code_.n(),
                   " chunks of a stripe (", code_.spec().ToString(),
                   ") found a node, too few to be safe",
                   named.empty() ? "; start or add nodes" : ": ",
                   absl::StrJoin(named, "; "));
  if (met_full_node_) return absl::ResourceExhaustedError(message);
  return WithReason(absl::UnavailableError(message), reason::kTooFewNodes);
}

}  // namespace

absl::StatusOr<v1::RoutedStripe> WriteStripe(
    ChannelPool& nodes, v1::RoutedStripe stripe, const codec::Code& code,
    const Buffer& data, v1::Origin origin, const StripeWriteOptions& options) {
  OCTO_RETURN_IF_ERROR(CheckShape(stripe, code));
  OCTO_ASSIGN_OR_RETURN(
      std::vector<EncodedChunk> chunks,
      EncodeStripe(code, stripe.stripe().id(), data, stripe.stripe().length()));
  if (options.before_sending) {
    OCTO_RETURN_IF_ERROR(options.before_sending(origin));
  }
  return StripeWrite(nodes, std::move(stripe), code, std::move(chunks), origin,
                     options)
      .Run();
}

}  // namespace octo::client
