#include "client/transfer/download.h"

#include <algorithm>
#include <limits>
#include <optional>
#include <utility>

#include "absl/memory/memory.h"
#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/session/convert.h"
#include "client/stripe/buffer.h"
#include "client/stripe/routed_stripe.h"
#include "client/stripe/stripe_reader.h"
#include "codec/stripe_layout.h"
#include "common/base/text.h"
#include "common/security/grant.h"
#include "common/status.h"

namespace octo::client {
namespace {

// More than any object holds, and safe to add to any offset within one.
constexpr uint64_t kToTheEnd = std::numeric_limits<int64_t>::max();

// Next returns this much at most, so that even a slow caller comes back often.
// Only then can the memory that is held for it be given up.
constexpr uint64_t kPieceBytes = 256 << 10;
// A fast caller comes back soon anyway, and can send larger pieces on with
// fewer system calls and packets.
constexpr uint64_t kFastPieceBytes = 1 << 20;

uint64_t EndOf(const v1::RoutedStripe& stripe) {
  return stripe.object_offset() + stripe.stripe().length();
}

bool SamePlaces(const v1::RoutedStripe& a, const v1::RoutedStripe& b) {
  return std::equal(a.stripe().chunks().begin(), a.stripe().chunks().end(),
                    b.stripe().chunks().begin(), b.stripe().chunks().end(),
                    [](const v1::Chunk& x, const v1::Chunk& y) {
                      return x.id() == y.id();
                    }) &&
         std::equal(a.routes().begin(), a.routes().end(), b.routes().begin(),
                    b.routes().end(),
                    [](const v1::Route& x, const v1::Route& y) {
                      return x.address() == y.address();
                    });
}

v1::ListStripesRequest StripesOf(uint64_t upload_id, uint64_t begin,
                                 uint64_t end) {
  v1::ListStripesRequest request;
  request.set_upload_id(upload_id);
  request.set_offset(begin);
  request.set_length(end - begin);
  return request;
}

// Joins the rows, and cuts off what lies outside the wanted bytes.
absl::Cord CutRange(std::vector<ChunkData>& chunks, uint64_t skip,
                    uint64_t length) {
  absl::Cord bytes;
  for (ChunkData& chunk : chunks) bytes.Append(std::move(chunk.bytes));
  const uint64_t row_bytes = bytes.size();
  bytes.RemovePrefix(skip);
  bytes.RemoveSuffix(bytes.size() - length);
  // A small part of a long row would keep all of it in memory.
  return row_bytes > length + length / 2 ? absl::Cord(std::string(bytes))
                                         : bytes;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Download>> Download::Open(
    std::shared_ptr<const Session> session, absl::string_view bucket,
    absl::string_view key, const ByteRange& range, bool background) {
  OCTO_RETURN_IF_ERROR(ValidateNames(bucket, key));
  if (range.first && range.last && *range.last < *range.first) {
    return absl::InvalidArgumentError(absl::StrCat("the range ", *range.first,
                                                   "-", *range.last,
                                                   " ends before it begins"));
  }
  v1::GetObjectRequest request;
  request.set_bucket(std::string(bucket));
  request.set_key(std::string(key));
  // For "the last N bytes", ask for no stripes yet: which ones hold them
  // depends on the size, which the reply gives.
  if (range.first || !range.last) {
    request.set_offset(std::min(range.first.value_or(0), kToTheEnd));
    request.set_length(std::min(range.last.value_or(kToTheEnd), kToTheEnd) -
                       request.offset() + 1);
  }
  v1::GetObjectResponse response;
  OCTO_RETURN_IF_ERROR(session->Call(request, &response));

  auto download =
      absl::WrapUnique(new Download(std::move(session), background));
  download->info_ = FromProto(response.object());
  OCTO_RETURN_IF_ERROR(download->SetRange(range));
  download->SetRoutes(*response.mutable_stripes());
  if (!background) PrepareHeapFor(download->length());
  if (download->length() > 0) {
    v1::KeepAliveRequest keep_alive;
    keep_alive.set_read_upload_id(download->info_.upload_id);
    download->lease_ = download->session_->KeepAlive(
        std::move(keep_alive), response.keep_alive_millis());
  }
  return download;
}

Download::~Download() { DropWindows(); }

absl::Status Download::SetRange(const ByteRange& range) {
  end_ = info_.size;
  if (range.first) {
    begin_ = *range.first;
    if (range.last && *range.last < end_) end_ = *range.last + 1;
  } else if (range.last) {
    begin_ = end_ - std::min(*range.last, end_);
  }
  delivered_ = position_ = begin_;
  if (begin_ < end_ || (!range.first && !range.last)) return absl::OkStatus();
  return absl::OutOfRangeError(absl::StrCat(
      "the range starts at byte ", begin_,
      ", past the end of the object, which has ", Counted(info_.size, "byte")));
}

void Download::SetRoutes(
    google::protobuf::RepeatedPtrField<v1::RoutedStripe>& stripes) {
  routes_.assign(std::make_move_iterator(stripes.begin()),
                 std::make_move_iterator(stripes.end()));
  routes_fetched_ = absl::Now();
}

absl::Status Download::EnsureRoutes() {
  const bool stale = routes_stale_.exchange(false) ||
                     absl::Now() - routes_fetched_ > kGrantLifetime / 2;
  if (routes_.empty() || stale) {
    const auto request = StripesOf(info_.upload_id, position_, end_);
    v1::ListStripesResponse response;
    // If the coordinator cannot be reached, go on with the routes that we have,
    // although they may be out of date.
    const absl::Status status = routes_.empty()
                                    ? session_->Call(request, &response)
                                    : session_->CallBriefly(request, &response);
    if (status.ok()) {
      SetRoutes(*response.mutable_stripes());
    } else if (routes_.empty()) {
      return status;
    }
  }
  if (routes_.empty() || routes_.front().object_offset() > position_ ||
      EndOf(routes_.front()) <= position_) {
    return absl::DataLossError(absl::StrCat(
        "the metadata names no stripe for byte ", position_, " of the object"));
  }
  return absl::OkStatus();
}

// Where the window at `position_` ends when there is no memory for the rest of
// its stripe. It ends between two rows if it can, so that none is fetched
// twice.
absl::StatusOr<uint64_t> Download::WindowEnd(uint64_t memory_bytes) const {
  const v1::RoutedStripe& stripe = routes_.front();
  OCTO_ASSIGN_OR_RETURN(const auto code,
                        session_->GetCode(stripe.stripe().code_id()));
  const uint64_t row_bytes =
      codec::SubChunkBytes(code->k(), code->alpha(), stripe.stripe().length());
  const uint64_t end = position_ + memory_bytes;
  const uint64_t into_row = (end - stripe.object_offset()) % row_bytes;
  return into_row < memory_bytes ? end - into_row : end;
}

absl::Status Download::StartFetches() {
  while (position_ < end_) {
    OCTO_RETURN_IF_ERROR(EnsureRoutes());
    uint64_t end = std::min(EndOf(routes_.front()), end_);
    const uint64_t wanted = end - position_;
    const bool first = fetches_.empty();
    std::optional<MemoryShare> share;
    if (first && background_) {
      account_.Retake(share.emplace(), wanted, wanted);
    } else if (first) {
      share = account_.Take(wanted);
    } else if (fetches_.size() < PipelineDepth(wanted)) {
      share = account_.TryTake(wanted);
    }
    if (!share) break;
    if (share->bytes() < wanted) {
      OCTO_ASSIGN_OR_RETURN(end, WindowEnd(share->bytes()));
    }
    v1::RoutedStripe stripe;
    if (end < EndOf(routes_.front())) {
      stripe = routes_.front();
    } else {
      stripe = std::move(routes_.front());
      routes_.pop_front();
    }
    auto read = [this, stripe = std::move(stripe), begin = position_,
                 end]() mutable {
      return FetchWithRetries(std::move(stripe), begin, end);
    };
    Fetch& fetch = fetches_.emplace_back();
    fetch.share = *std::move(share);
    if (first) {
      fetch.deferred = std::move(read);
    } else {
      fetch.running.emplace(session_->workers(), std::move(read));
    }
    position_ = end;
  }
  return absl::OkStatus();
}

absl::Status Download::FillWindow() {
  window_share_ = {};
  if (delivered_ == end_) return absl::OkStatus();
  OCTO_RETURN_IF_ERROR(account_.Admit());
  OCTO_RETURN_IF_ERROR(StartFetches());
  Fetch& next = fetches_.front();
  OCTO_ASSIGN_OR_RETURN(window_,
                        next.running ? next.running->Get() : next.deferred());
  window_share_ = std::move(next.share);
  fetches_.pop_front();
  return absl::OkStatus();
}

// Forgets all that Next has not returned. It is fetched again when it is due.
void Download::DropWindows() {
  cancelled_ = true;
  fetches_.clear();
  cancelled_ = false;
  window_.Clear();
  window_share_ = {};
  routes_.clear();
  position_ = delivered_;
}

absl::StatusOr<absl::Cord> Download::Next() {
  OCTO_RETURN_IF_ERROR(status_);
  if (piece_bytes_ > 0) {
    account_.Moved(
        piece_bytes_,
        absl::FromChrono(std::chrono::steady_clock::now() - piece_returned_));
    if (!background_ && account_.HoldsTooMuch()) DropWindows();
  }
  if (window_.empty()) status_ = FillWindow();
  if (!status_.ok()) {
    DropWindows();
    lease_.reset();
    return status_;
  }
  piece_bytes_ = std::min<uint64_t>(
      window_.size(), account_.IsFast() ? kFastPieceBytes : kPieceBytes);
  absl::Cord piece = window_.Subcord(0, piece_bytes_);
  window_.RemovePrefix(piece_bytes_);
  delivered_ += piece_bytes_;
  if (delivered_ == end_) lease_.reset();
  piece_returned_ = std::chrono::steady_clock::now();
  return piece;
}

absl::StatusOr<absl::Cord> Download::FetchWithRetries(v1::RoutedStripe stripe,
                                                      uint64_t begin,
                                                      uint64_t end) {
  // The get may have ended while this waited for a worker.
  if (cancelled_) return absl::CancelledError("the read was cancelled");
  OCTO_ASSIGN_OR_RETURN(const auto code,
                        session_->GetCode(stripe.stripe().code_id()));
  OCTO_RETURN_IF_ERROR(CheckShape(stripe, *code));
  const uint64_t offset = begin - stripe.object_offset();
  const uint64_t row_bytes =
      codec::SubChunkBytes(code->k(), code->alpha(), stripe.stripe().length());
  const auto wanted =
      codec::SubChunksOfRange(code->alpha(), row_bytes, offset, end - begin);
  TransferMemory::Scratch scratch(session_->memory());
  const StripeReadOptions options{
      .background = background_,
      .cancelled = [this] { return cancelled_.load(); },
      .slow_nodes = &session_->slow_nodes(),
      .make_room =
          [&](uint64_t bytes) {
            // The memory taken for this window already covers the wanted bytes,
            // and some rounding up to whole rows.
            const uint64_t covered = end - begin + kPieceBytes / 2;
            if (bytes <= covered) return;
            scratch.GrowTo(bytes - covered,
                           [this] { return cancelled_.load(); });
          }};

  const absl::Time started = absl::Now();
  for (int attempt = 1;; ++attempt) {
    StripeReadResult read =
        ReadStripe(session_->nodes(), stripe, *code, wanted, options);
    if (read.routes_may_be_stale) routes_stale_ = true;
    if (read.bad_sources != 0) ReportDamage(stripe.stripe(), read.bad_sources);
    if (read.status.ok()) {
      return CutRange(read.chunks, offset % row_bytes, end - begin);
    }
    absl::Status failure =
        WithContext(read.status, absl::StrCat("bytes ", begin, "-", end - 1));
    if (attempt == kMaxStripeAttempts || cancelled_) return failure;

    const absl::Duration pause = kStripeBackoff.Pause(attempt - 1);
    const bool may_pass = absl::IsUnavailable(failure) &&
                          absl::Now() + pause < started + kRetryWindow;
    if (may_pass && !read.routes_may_be_stale) absl::SleepFor(pause);
    v1::ListStripesResponse fresh;
    const absl::Status listed =
        session_->Call(StripesOf(info_.upload_id, begin, begin + 1), &fresh);
    if (absl::IsNotFound(listed)) {
      return WithContext(listed, "the object was removed while it was read");
    }
    if (!listed.ok() || fresh.stripes().empty() ||
        fresh.stripes(0).stripe().id() != stripe.stripe().id()) {
      return failure;
    }
    const bool grants_may_help = read.routes_may_be_stale && attempt == 1;
    if (!may_pass && !grants_may_help && SamePlaces(stripe, fresh.stripes(0))) {
      return failure;
    }
    stripe = std::move(*fresh.mutable_stripes(0));
  }
}

void Download::ReportDamage(const v1::Stripe& stripe,
                            codec::ChunkSet chunks) const {
  v1::ReportDamageRequest request;
  *request.mutable_stripe_key() = stripe.key();
  for (const int index : codec::ListChunks(chunks)) request.add_indexes(index);
  // If this call fails, a scrub still finds the damage.
  v1::ReportDamageResponse response;
  session_->CallBriefly(request, &response).IgnoreError();
}

}  // namespace octo::client
