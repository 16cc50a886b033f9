#include "client/stripe/stripe_reader.h"

#include <algorithm>
#include <deque>
#include <memory>
#include <string>
#include <utility>

#include "absl/algorithm/container.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "client/stripe/held_rows.h"
#include "client/stripe/pace.h"
#include "client/stripe/routed_stripe.h"
#include "codec/plan.h"
#include "common/base/text.h"
#include "common/status.h"
#include "proto/node.pb.h"

namespace octo::client {
namespace {

using codec::ChunkBit;
using codec::ChunkRows;
using codec::ChunkSet;
using codec::HasChunk;

constexpr absl::Duration kForegroundLag = absl::Milliseconds(200);
constexpr absl::Duration kBackgroundLag = absl::Seconds(5);
constexpr absl::Duration kForegroundTimeout = absl::Seconds(30);
constexpr absl::Duration kBackgroundTimeout = absl::Seconds(60);

std::vector<ChunkRows> ListRows(const RowSet& set, int alpha) {
  std::vector<ChunkRows> list;
  for (int index = 0; index < static_cast<int>(set.size()); ++index) {
    if (!set[index]) continue;
    if (list.empty() || list.back().chunk != index / alpha) {
      list.push_back({index / alpha, {}});
    }
    list.back().rows.push_back(index % alpha);
  }
  return list;
}

// One call of ReadStripe. When a node fails or lags, a new candidate plan is
// started that does without it. Older plans are kept, since a late node may
// still answer, and the first plan to have all its inputs is run.
class StripeRead {
 public:
  StripeRead(ChannelPool& nodes, const v1::RoutedStripe& stripe,
             const codec::Code& code, const StripeReadOptions& options,
             StripeReadResult& result)
      : nodes_(nodes),
        stripe_(stripe),
        code_(code),
        options_(options),
        result_(result),
        held_(stripe.stripe(), code),
        pace_(options.background ? kBackgroundLag : kForegroundLag),
        failures_(code.n()) {}

  absl::Status Run(const std::vector<ChunkRows>& wanted);

 private:
  struct Fetch {
    ChunkRows rows;
    // Whether the node was told that it need not check the rows.
    bool reader_verifies = false;
    absl::Time started;
    bool in_flight = true;
    v1::ReadChunkResponse response;
  };
  struct Candidate {
    // Null if the wanted rows are simply fetched.
    std::shared_ptr<const codec::Plan> plan;
    RowSet inputs;
  };

  uint64_t NodeOf(int chunk) const {
    return stripe_.stripe().chunks(chunk).node_id();
  }
  uint64_t BytesOf(const Fetch& fetch) const {
    return fetch.rows.rows.size() * held_.row_bytes();
  }

  absl::Status SetWanted(const std::vector<ChunkRows>& wanted);
  void RankChunks();
  RowSet HeldOrComing(ChunkSet from) const;
  bool StartPlanWithin(ChunkSet readable);
  void MakeRoom(const std::vector<ChunkRows>& to_fetch,
                ChunkSet readable) const;
  bool StartPlanWithout(ChunkSet laggards);
  void StartFetch(ChunkRows rows);
  void Send(size_t index);
  absl::Status AwaitEvent();
  void Receive(const CallResult& reply);
  void CountTraffic(const Fetch& fetch, const CallResult& reply);
  void Fail(int chunk, const absl::Status& status);
  void RememberLaggards();
  absl::Status TooFewChunks() const;

  ChannelPool& nodes_;
  const v1::RoutedStripe& stripe_;
  const codec::Code& code_;
  const StripeReadOptions& options_;
  StripeReadResult& result_;

  std::vector<ChunkRows> wanted_;
  HeldRows held_;
  Pace pace_;
  std::vector<Candidate> candidates_;
  // Chunks that have an address and have not failed.
  ChunkSet usable_ = 0;
  ChunkSet slow_ = 0;
  ChunkSet suspect_ = 0;
  // Chunks whose fetch is overdue, and which the newest plan does without.
  ChunkSet lagging_ = 0;
  // Chunks whose fetch is overdue, but which every plan needs.
  ChunkSet indispensable_ = 0;
  bool whole_chunks_only_ = false;
  std::vector<std::string> failures_;
  // A call's tag is its index here. Calls hold pointers to the elements, which
  // a deque does not move.
  std::deque<Fetch> fetches_;
  CallGroup calls_;
};

absl::Status StripeRead::Run(const std::vector<ChunkRows>& wanted) {
  OCTO_RETURN_IF_ERROR(SetWanted(wanted));
  RankChunks();
  while (true) {
    if (candidates_.empty() && !StartPlanWithout(lagging_) &&
        !StartPlanWithout(0)) {
      return TooFewChunks();
    }
    const auto ready = absl::c_find_if(candidates_, [&](const Candidate& c) {
      return held_.HasAll(c.inputs);
    });
    if (ready == candidates_.end()) {
      OCTO_RETURN_IF_ERROR(AwaitEvent());
      continue;
    }
    auto chunks = held_.Assemble(wanted_, ready->plan.get(), ready->inputs);
    if (chunks.ok()) {
      result_.chunks = *std::move(chunks);
      RememberLaggards();
      return absl::OkStatus();
    }
    if (whole_chunks_only_) return chunks.status();
    // Some helper's rows agree with their checksums and are wrong all the same.
    // To find out whose, fetch whole chunks: only those can be compared with
    // the checksums recorded at put.
    whole_chunks_only_ = true;
    held_.DropUnprovenRows();
    candidates_.clear();
    for (Fetch& fetch : fetches_) fetch.in_flight = false;
  }
}

absl::Status StripeRead::SetWanted(const std::vector<ChunkRows>& wanted) {
  RowSet set(static_cast<size_t>(code_.n()) * code_.alpha());
  for (const ChunkRows& rows : wanted) {
    for (const int row : rows.rows) {
      if (rows.chunk < 0 || rows.chunk >= code_.n() || row < 0 ||
          row >= code_.alpha()) {
        return absl::InvalidArgumentError(
            absl::StrCat("it has no row ", row, " of chunk ", rows.chunk));
      }
      set[rows.chunk * code_.alpha() + row] = true;
    }
  }
  wanted_ = ListRows(set, code_.alpha());
  return absl::OkStatus();
}

void StripeRead::RankChunks() {
  std::vector<uint64_t> slow_nodes;
  if (options_.slow_nodes != nullptr) slow_nodes = options_.slow_nodes->List();
  for (int chunk = 0; chunk < code_.n(); ++chunk) {
    if (!IsRouted(stripe_, chunk)) {
      failures_[chunk] = "out of service";
      continue;
    }
    usable_ |= ChunkBit(chunk);
    if (stripe_.routes(chunk).suspect()) suspect_ |= ChunkBit(chunk);
    if (absl::c_linear_search(slow_nodes, NodeOf(chunk))) {
      slow_ |= ChunkBit(chunk);
    }
  }
}

RowSet StripeRead::HeldOrComing(ChunkSet from) const {
  RowSet set(static_cast<size_t>(code_.n()) * code_.alpha());
  for (int index = 0; index < static_cast<int>(set.size()); ++index) {
    set[index] = held_.Has(index);
  }
  for (const Fetch& fetch : fetches_) {
    if (!fetch.in_flight || !HasChunk(from, fetch.rows.chunk)) continue;
    for (const int row : fetch.rows.rows) {
      set[fetch.rows.chunk * code_.alpha() + row] = true;
    }
  }
  return set;
}

bool StripeRead::StartPlanWithin(ChunkSet readable) {
  const int alpha = code_.alpha();
  const RowSet expected = HeldOrComing(readable);
  Candidate candidate{.inputs = RowSet(expected.size())};
  const bool decodes = absl::c_any_of(wanted_, [&](const ChunkRows& rows) {
    return !HasChunk(readable, rows.chunk);
  });
  if (decodes) {
    auto plan =
        codec::MakePlan(code_, {wanted_, readable, ListRows(expected, alpha)});
    if (!plan.ok()) return false;
    candidate = {*std::move(plan), expected};
  }
  std::vector<ChunkRows> to_fetch;
  for (const ChunkRows& read : decodes ? candidate.plan->reads() : wanted_) {
    ChunkRows missing{.chunk = read.chunk};
    for (const int row : read.rows) {
      candidate.inputs[read.chunk * alpha + row] = true;
      if (!expected[read.chunk * alpha + row]) missing.rows.push_back(row);
    }
    if (missing.rows.empty()) continue;
    to_fetch.push_back(
        whole_chunks_only_
            ? codec::WholeChunks(code_, ChunkBit(read.chunk)).front()
            : std::move(missing));
  }
  MakeRoom(to_fetch, readable);
  for (ChunkRows& rows : to_fetch) StartFetch(std::move(rows));
  candidates_.push_back(std::move(candidate));
  return true;
}

void StripeRead::MakeRoom(const std::vector<ChunkRows>& to_fetch,
                          ChunkSet readable) const {
  if (!options_.make_room) return;
  uint64_t rows = 0;
  for (const Fetch& fetch : fetches_) rows += fetch.rows.rows.size();
  for (const ChunkRows& more : to_fetch) rows += more.rows.size();
  for (const ChunkRows& wanted : wanted_) {
    if (!HasChunk(readable, wanted.chunk)) rows += wanted.rows.size();
  }
  options_.make_room(rows * held_.row_bytes());
}

bool StripeRead::StartPlanWithout(ChunkSet laggards) {
  const ChunkSet any = usable_ & ~laggards;
  const ChunkSet heard_from = any & ~suspect_;
  const ChunkSet prompt = heard_from & ~slow_;
  return StartPlanWithin(prompt) ||
         (heard_from != prompt && StartPlanWithin(heard_from)) ||
         (any != heard_from && StartPlanWithin(any));
}

void StripeRead::StartFetch(ChunkRows rows) {
  Fetch& fetch = fetches_.emplace_back();
  // A whole chunk is checked here against the checksum recorded at put, to
  // which a check by the node would add nothing.
  fetch.reader_verifies = std::ssize(rows.rows) == code_.alpha();
  fetch.rows = std::move(rows);
  Send(fetches_.size() - 1);
}

void StripeRead::Send(size_t index) {
  Fetch& fetch = fetches_[index];
  const ChunkRows& rows = fetch.rows;
  const v1::Route& route = stripe_.routes(rows.chunk);
  v1::ReadChunkRequest request;
  request.set_node_id(NodeOf(rows.chunk));
  request.set_chunk_id(stripe_.stripe().chunks(rows.chunk).id());
  *request.mutable_grant() = route.grant();
  request.mutable_rows()->Add(rows.rows.begin(), rows.rows.end());
  request.set_background(options_.background);
  request.set_want_origin(options_.want_origin);
  request.set_reader_verifies(fetch.reader_verifies);

  fetch.started = absl::Now();
  fetch.in_flight = true;
  fetch.response.Clear();
  pace_.Started(BytesOf(fetch));
  calls_.Start(nodes_, route.address(), request, &fetch.response,
               {.timeout = options_.background ? kBackgroundTimeout
                                               : kForegroundTimeout},
               index);
}

// Waits for a reply, or starts a plan that does without the overdue fetches.
absl::Status StripeRead::AwaitEvent() {
  if (options_.cancelled && options_.cancelled()) {
    return absl::CancelledError("the read was cancelled");
  }
  const absl::Time now = absl::Now();
  absl::Time until = std::min(now + kCancelPollInterval, options_.deadline);
  ChunkSet awaited = 0;
  ChunkSet overdue = 0;
  for (const Fetch& fetch : fetches_) {
    if (!fetch.in_flight) continue;
    const ChunkSet chunk = ChunkBit(fetch.rows.chunk);
    awaited |= chunk;
    if ((chunk & (lagging_ | indispensable_)) != 0) continue;
    const absl::Time due = pace_.Due(fetch.started, BytesOf(fetch));
    if (due <= now) overdue |= chunk;
    until = std::min(until, due);
  }
  // Take a reply that has already arrived, even if its deadline has passed.
  if (const std::optional<CallResult> reply = calls_.Next(until)) {
    Receive(*reply);
  } else if (now >= options_.deadline) {
    std::vector<std::string> silent;
    for (const int chunk : codec::ListChunks(awaited)) {
      silent.push_back(DescribeChunk(stripe_, chunk, "no answer in time"));
    }
    return absl::DeadlineExceededError(absl::StrJoin(silent, "; "));
  } else if (overdue != 0) {
    const bool hedged = StartPlanWithout(lagging_ | indispensable_ | overdue);
    (hedged ? lagging_ : indispensable_) |= overdue;
  }
  return absl::OkStatus();
}

void StripeRead::Receive(const CallResult& reply) {
  Fetch& fetch = fetches_[reply.tag];
  CountTraffic(fetch, reply);
  if (!std::exchange(fetch.in_flight, false)) return;
  const int chunk = fetch.rows.chunk;
  indispensable_ = 0;
  absl::Status status = reply.status;
  if (status.ok()) {
    const auto& checksums = fetch.response.sub_chunk_checksums();
    status =
        held_.Add(fetch.rows, absl::MakeConstSpan(checksums), reply.payload);
  }
  if (reply.status.ok() && !status.ok()) {
    result_.bad_sources |= ChunkBit(chunk);
    // Have the node check the rows itself. If the damage is on its disk, it
    // then marks the chunk for repair.
    if (std::exchange(fetch.reader_verifies, false)) return Send(reply.tag);
  }
  if (!status.ok()) return Fail(chunk, status);

  pace_.Answered(fetch.started, absl::Now(), BytesOf(fetch));
  lagging_ &= ~ChunkBit(chunk);
  if (HasChunk(slow_, chunk)) options_.slow_nodes->Remove(NodeOf(chunk));
  if (fetch.response.has_origin()) result_.origin = fetch.response.origin();
}

void StripeRead::CountTraffic(const Fetch& fetch, const CallResult& reply) {
  if (reply.received_bytes == 0) return;
  const uint64_t node_id = NodeOf(fetch.rows.chunk);
  auto use = absl::c_find_if(result_.helpers, [&](const HelperUse& helper) {
    return helper.node_id == node_id;
  });
  if (use == result_.helpers.end())
    use = result_.helpers.insert(use, {node_id});
  use->network_bytes += reply.received_bytes;
  use->disk_read_bytes += fetch.response.disk_read_bytes();
}

void StripeRead::Fail(int chunk, const absl::Status& status) {
  usable_ &= ~ChunkBit(chunk);
  failures_[chunk] = DescribeFailure(status);
  if (absl::IsNotFound(status) || absl::IsDataLoss(status)) {
    result_.bad_sources |= ChunkBit(chunk);
  }
  if (absl::IsNotFound(status) || absl::IsUnauthenticated(status) ||
      absl::IsFailedPrecondition(status)) {
    result_.routes_may_be_stale = true;
  }
  if (options_.slow_nodes != nullptr &&
      (absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status))) {
    options_.slow_nodes->Add(NodeOf(chunk));
  }
  std::erase_if(candidates_, [&](const Candidate& candidate) {
    for (int row = 0; row < code_.alpha(); ++row) {
      const int index = chunk * code_.alpha() + row;
      if (candidate.inputs[index] && !held_.Has(index)) return true;
    }
    return false;
  });
  // The plans that are left may all be waiting for an overdue fetch.
  if (lagging_ != 0 && !StartPlanWithout(lagging_)) lagging_ = 0;
}

void StripeRead::RememberLaggards() {
  if (options_.slow_nodes == nullptr) return;
  for (const int chunk : codec::ListChunks(lagging_ & usable_)) {
    options_.slow_nodes->Add(NodeOf(chunk));
  }
}

absl::Status StripeRead::TooFewChunks() const {
  ChunkSet gone = result_.bad_sources;
  std::vector<std::string> reasons;
  for (const int chunk : codec::ListChunks(code_.all_chunks() & ~usable_)) {
    if (NodeOf(chunk) == 0) gone |= ChunkBit(chunk);
    reasons.push_back(DescribeChunk(stripe_, chunk, failures_[chunk]));
  }
  const int left = codec::CountChunks(usable_);
  return {code_.Survives(gone) ? absl::StatusCode::kUnavailable
                               : absl::StatusCode::kDataLoss,
          absl::StrCat("too few chunks can be read (", left, " of ", code_.n(),
                       "); ", code_.spec().ToString(), " needs at least ",
                       std::max(1, code_.k() - left),
                       " of these back: ", absl::StrJoin(reasons, "; "))};
}

}  // namespace

StripeReadResult ReadStripe(ChannelPool& nodes, const v1::RoutedStripe& stripe,
                            const codec::Code& code,
                            const std::vector<codec::ChunkRows>& wanted,
                            const StripeReadOptions& options) {
  StripeReadResult result;
  result.status = CheckShape(stripe, code);
  if (!result.status.ok()) return result;
  result.status = StripeRead(nodes, stripe, code, options, result).Run(wanted);
  if (!result.status.ok()) {
    result.status = WithContext(
        result.status, absl::StrCat("stripe ", FormatId(stripe.stripe().id())));
  }
  return result;
}

}  // namespace octo::client
