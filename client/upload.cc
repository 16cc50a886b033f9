#include "client/upload.h"

#include <algorithm>
#include <atomic>
#include <deque>
#include <future>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/buffer.h"
#include "client/convert.h"
#include "client/routed_stripe.h"
#include "client/stripe_writer.h"
#include "codec/code_spec.h"
#include "codec/stripe_layout.h"
#include "common/crash_point.h"
#include "common/status.h"

namespace octo::client {
namespace {

// A placement that has waited longer for its bytes is asked for again.
constexpr absl::Duration kPlacementLifetime = absl::Seconds(30);

// For a call that places or accepts a stripe. The coordinator refuses for want
// of nodes with another code, since its Unavailable sends a client to the next
// one.
absl::Status AsPlacementError(absl::Status status) {
  if (ReasonOf(status) != reason::kTooFewNodes) return status;
  return WithReason(absl::UnavailableError(status.message()),
                    reason::kTooFewNodes);
}

// One stripe's bytes on their way out.
struct StripeJob {
  // First, so that it is given back after the memory it stands for.
  MemoryBudget::Share share;
  Buffer data;
  uint64_t offset = 0;
  uint64_t length = 0;
  bool last = false;
  // Set if BeginPut has placed the stripe already.
  std::optional<v1::RoutedStripe> placement;
};

// One call of Upload, after BeginPut.
class Uploader {
 public:
  Uploader(const Session& session, v1::BeginPutResponse begun,
           codec::CodeSpec spec, v1::CommitPutRequest commit,
           const Source& source, const PutOptions& options)
      : session_(session),
        begun_(std::move(begun)),
        spec_(std::move(spec)),
        source_(source),
        options_(options),
        commit_(std::move(commit)) {}

  // Returns only when every thread that it started has ended.
  absl::StatusOr<UploadResult> Run();

 private:
  absl::Status Transfer();
  absl::StatusOr<MemoryBudget::Share> TakeMemory(uint64_t stripe_bytes);
  absl::Status AwaitOldest();
  absl::StatusOr<size_t> ReadSource(absl::Span<char> buffer);
  absl::StatusOr<StripeJob> ReadStripeFromSource();
  absl::Status Finish(StripeJob job);
  absl::Status Commit();

  // These run on any thread.
  absl::Status Store(StripeJob job);
  absl::Status StoreOnce(StripeJob& job);
  absl::StatusOr<v1::RoutedStripe> Place(StripeJob& job) const;
  v1::Origin OriginOf(const StripeJob& job) const;
  StripeWriteOptions WriteOptions() const;

  const Session& session_;
  const v1::BeginPutResponse begun_;
  const absl::Time begun_at_ = absl::Now();
  const codec::CodeSpec spec_;
  const Source& source_;
  const PutOptions& options_;

  v1::CommitPutRequest commit_;
  UploadResult result_;
  // The byte that showed that the previous stripe was not the last.
  std::optional<char> byte_ahead_;
  uint64_t bytes_read_ = 0;
  std::atomic<bool> degraded_ = false;
  std::atomic<bool> abandoned_ = false;
  std::deque<std::future<absl::Status>> writes_;
};

absl::StatusOr<UploadResult> Uploader::Run() {
  v1::KeepAliveRequest keep_alive;
  *keep_alive.mutable_ticket() = begun_.ticket();
  const auto lease =
      session_.KeepAlive(std::move(keep_alive), begun_.keep_alive_millis());
  const absl::Status status = Transfer();
  abandoned_ = true;
  writes_.clear();
  OCTO_RETURN_IF_ERROR(status);
  result_.ticket = begun_.ticket();
  result_.degraded = degraded_;
  return std::move(result_);
}

absl::Status Uploader::Transfer() {
  while (true) {
    OCTO_ASSIGN_OR_RETURN(StripeJob job, ReadStripeFromSource());
    if (job.last) return Finish(std::move(job));
    writes_.push_back(
        std::async(std::launch::async, [this, job = std::move(job)]() mutable {
          return Store(std::move(job));
        }));
  }
}

absl::StatusOr<MemoryBudget::Share> Uploader::TakeMemory(
    uint64_t stripe_bytes) {
  const uint64_t bytes = stripe_bytes * spec_.n() / spec_.k();
  while (!writes_.empty()) {
    const bool oldest_ended =
        writes_.front().wait_for(std::chrono::seconds(0)) ==
        std::future_status::ready;
    if (!oldest_ended &&
        writes_.size() <= PipelineDepth(begun_.stripe_bytes())) {
      if (auto share = session_.memory().TryTake(bytes)) {
        return *std::move(share);
      }
    }
    OCTO_RETURN_IF_ERROR(AwaitOldest());
  }
  return session_.memory().Take(bytes);
}

absl::Status Uploader::AwaitOldest() {
  absl::Status status = writes_.front().get();
  writes_.pop_front();
  return status;
}

absl::StatusOr<size_t> Uploader::ReadSource(absl::Span<char> buffer) {
  const MemoryBudget::InsideSource inside_source;
  OCTO_ASSIGN_OR_RETURN(const size_t count, source_(buffer));
  if (count > buffer.size()) {
    return absl::InvalidArgumentError(
        "the source claims more bytes than its buffer holds");
  }
  bytes_read_ += count;
  if (options_.size && bytes_read_ > *options_.size) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the source holds more than the ", *options_.size, " bytes expected"));
  }
  if (options_.size && count == 0 && bytes_read_ < *options_.size) {
    return absl::InvalidArgumentError(
        absl::StrCat("the source ended after ", bytes_read_, " of the ",
                     *options_.size, " bytes expected"));
  }
  if (options_.progress && count > 0) options_.progress(bytes_read_);
  return count;
}

absl::StatusOr<StripeJob> Uploader::ReadStripeFromSource() {
  StripeJob job{.offset = bytes_read_ - (byte_ahead_ ? 1 : 0)};
  uint64_t capacity = begun_.stripe_bytes();
  if (options_.size) capacity = std::min(capacity, *options_.size - job.offset);
  OCTO_ASSIGN_OR_RETURN(job.share, TakeMemory(capacity));
  job.data = Buffer(capacity);
  char* const bytes = reinterpret_cast<char*>(job.data.data());
  if (byte_ahead_) bytes[job.length++] = *byte_ahead_;

  while (!job.last && job.length < capacity) {
    OCTO_ASSIGN_OR_RETURN(
        const size_t count,
        ReadSource({bytes + job.length, capacity - job.length}));
    job.length += count;
    job.last = count == 0;
  }
  if (!job.last) {
    OCTO_ASSIGN_OR_RETURN(const size_t count,
                          ReadSource({&byte_ahead_.emplace(), 1}));
    job.last = count == 0;
  }
  if (job.offset == 0 && begun_.has_first_stripe() &&
      absl::Now() - begun_at_ < kPlacementLifetime) {
    job.placement = begun_.first_stripe();
  }
  return job;
}

absl::Status Uploader::Finish(StripeJob job) {
  if (options_.finish) {
    Attributes attributes = options_.attributes;
    OCTO_RETURN_IF_ERROR(options_.finish(attributes));
    OCTO_RETURN_IF_ERROR(ToProto(attributes, commit_.mutable_attributes()));
  }
  *commit_.mutable_ticket() = begun_.ticket();
  commit_.set_size(bytes_read_);
  if (bytes_read_ == 0) return Commit();

  // An only stripe is staged by the commit.
  const bool only = job.offset == 0;
  OCTO_RETURN_IF_ERROR(Store(std::move(job)));
  if (only) return absl::OkStatus();
  while (!writes_.empty()) OCTO_RETURN_IF_ERROR(AwaitOldest());
  return Commit();
}

absl::Status Uploader::Commit() {
  CrashPoint("client.put.committing");
  // The coordinator reads the record of every stripe.
  const auto stripes =
      static_cast<int64_t>(bytes_read_ / begun_.stripe_bytes());
  return session_.Commit(commit_, &result_.committed,
                         absl::Milliseconds(stripes));
}

absl::Status Uploader::Store(StripeJob job) {
  const absl::Time started = absl::Now();
  absl::Duration pause = kFirstRetryPause;
  for (int attempt = 1;; ++attempt) {
    absl::Status status = StoreOnce(job);
    if (status.ok() || attempt == kMaxStripeAttempts || abandoned_) {
      return status;
    }
    if (ReasonOf(status) == reason::kStripeExpired) continue;
    if (!absl::IsUnavailable(status) ||
        absl::Now() + pause > started + kRetryWindow) {
      return status;
    }
    absl::SleepFor(pause);
    pause *= 3;
  }
}

absl::Status Uploader::StoreOnce(StripeJob& job) {
  OCTO_ASSIGN_OR_RETURN(v1::RoutedStripe stripe, Place(job));
  OCTO_ASSIGN_OR_RETURN(const auto code,
                        session_.GetCode(stripe.stripe().code_id()));
  OCTO_ASSIGN_OR_RETURN(
      stripe, WriteStripe(session_.nodes(), std::move(stripe), *code, job.data,
                          OriginOf(job), WriteOptions()));
  CrashPoint("client.put.written");
  bool degraded = false;
  for (int index = 0; index < code->n(); ++index) {
    degraded |= !IsRouted(stripe, index);
  }
  if (job.offset == 0 && job.last) {
    *commit_.mutable_only_stripe() = std::move(stripe);
    OCTO_RETURN_IF_ERROR(AsPlacementError(Commit()));
  } else {
    v1::StageStripeRequest request;
    *request.mutable_ticket() = begun_.ticket();
    *request.mutable_stripe() = std::move(stripe);
    v1::StageStripeResponse response;
    OCTO_RETURN_IF_ERROR(AsPlacementError(session_.Call(request, &response)));
  }
  if (degraded) degraded_ = true;
  return absl::OkStatus();
}

absl::StatusOr<v1::RoutedStripe> Uploader::Place(StripeJob& job) const {
  v1::AllocateStripeResponse response;
  if (job.placement) {
    *response.mutable_stripe() = *std::exchange(job.placement, std::nullopt);
  } else {
    v1::AllocateStripeRequest request;
    *request.mutable_ticket() = begun_.ticket();
    request.set_offset(job.offset);
    request.set_length(job.length);
    for (const uint64_t node_id : session_.slow_nodes().List()) {
      request.add_avoid_nodes(node_id);
    }
    OCTO_RETURN_IF_ERROR(AsPlacementError(session_.Call(request, &response)));
  }
  if (response.stripe().stripe().length() != job.length) {
    return absl::InternalError(
        "the coordinator placed a stripe of another length than was asked for");
  }
  return std::move(*response.mutable_stripe());
}

v1::Origin Uploader::OriginOf(const StripeJob& job) const {
  const v1::PutTicket& ticket = begun_.ticket();
  v1::Origin origin;
  origin.set_bucket(ticket.bucket());
  origin.set_bucket_code(ticket.bucket_code());
  origin.set_key(ticket.key());
  origin.set_version_id(ticket.version_id());
  origin.set_part_number(ticket.part_number());
  origin.set_last(job.last);
  origin.set_conditional(commit_.precondition().ByteSizeLong() > 0);
  if (job.last) *origin.mutable_attributes() = commit_.attributes();
  return origin;
}

StripeWriteOptions Uploader::WriteOptions() const {
  StripeWriteOptions options;
  options.relocate = [this](const v1::RoutedStripe& stripe,
                            const std::vector<int>& indexes,
                            const std::vector<uint64_t>& failed_nodes)
      -> absl::StatusOr<v1::RoutedStripe> {
    v1::RelocateChunksRequest request;
    *request.mutable_ticket() = begun_.ticket();
    *request.mutable_stripe() = stripe;
    request.mutable_indexes()->Add(indexes.begin(), indexes.end());
    request.mutable_failed_nodes()->Add(failed_nodes.begin(),
                                        failed_nodes.end());
    v1::RelocateChunksResponse response;
    OCTO_RETURN_IF_ERROR(session_.Call(request, &response));
    return std::move(*response.mutable_stripe());
  };
  // A recode must not trade a healthy object for a degraded one.
  options.require_all_chunks = begun_.ticket().recoded_upload_id() != 0;
  options.cancelled = [this] { return abandoned_.load(); };
  options.slow_nodes = &session_.slow_nodes();
  options.batcher = &session_.batcher();
  return options;
}

}  // namespace

absl::StatusOr<UploadResult> Upload(const Session& session,
                                    v1::BeginPutRequest request,
                                    const Source& source,
                                    const PutOptions& options) {
  OCTO_RETURN_IF_ERROR(ValidateNames(request.bucket(), request.key()));
  v1::CommitPutRequest commit;
  OCTO_RETURN_IF_ERROR(
      ToProto(options.attributes, commit.mutable_attributes()));
  OCTO_RETURN_IF_ERROR(
      ToProto(options.precondition, commit.mutable_precondition()));

  if (options.size) request.set_size(*options.size);
  if (request.recoded_upload_id() == 0) PrepareHeapFor(request.size());
  for (const uint64_t node_id : session.slow_nodes().List()) {
    request.add_avoid_nodes(node_id);
  }
  v1::BeginPutResponse begun;
  OCTO_RETURN_IF_ERROR(AsPlacementError(session.Call(request, &begun)));
  OCTO_ASSIGN_OR_RETURN(codec::CodeSpec spec,
                        codec::CodeSpec::Parse(begun.ticket().bucket_code()));
  if (begun.stripe_bytes() == 0 ||
      begun.stripe_bytes() > codec::kMaxStripeBytes) {
    return absl::InternalError(
        absl::StrCat("the coordinator asks for stripes of ",
                     begun.stripe_bytes(), " bytes"));
  }

  v1::AbortPutRequest abort;
  *abort.mutable_ticket() = begun.ticket();
  auto result = Uploader(session, std::move(begun), std::move(spec),
                         std::move(commit), source, options)
                    .Run();
  if (!result.ok()) {
    // If this fails too, the put is collected when its lease runs out.
    v1::AbortPutResponse aborted;
    session.CallBriefly(abort, &aborted).IgnoreError();
  }
  return result;
}

}  // namespace octo::client
