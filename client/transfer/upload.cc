#include "client/transfer/upload.h"

#include <algorithm>
#include <atomic>
#include <deque>
#include <memory>
#include <optional>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/session/convert.h"
#include "client/stripe/buffer.h"
#include "client/stripe/routed_stripe.h"
#include "client/stripe/stripe_writer.h"
#include "client/transfer/stripe_cutter.h"
#include "codec/code_spec.h"
#include "codec/stripe_layout.h"
#include "common/base/task.h"
#include "common/process/crash_point.h"
#include "common/status.h"

namespace octo::client {
namespace {

// A placement that has waited longer for its bytes is asked for again.
constexpr absl::Duration kPlacementLifetime = absl::Seconds(30);

// Callers are told of too few nodes with Unavailable. The coordinator cannot
// use that code itself, because it makes a client try the next coordinator.
absl::Status AsPlacementError(absl::Status status) {
  if (ReasonOf(status) != reason::kTooFewNodes) return status;
  return WithReason(absl::UnavailableError(status.message()),
                    reason::kTooFewNodes);
}

// What is left to store of a cut stripe. It becomes several stripes if too few
// nodes are up for its code, since a narrower one holds less.
struct StripeJob : CutStripe {
  // Set if BeginPut has placed it already.
  std::optional<v1::RoutedStripe> placement;
  // The nodes that failed or lagged in the latest attempt.
  std::vector<uint64_t> failed_nodes;
};

// One call of Upload, after BeginPut.
class Uploader {
 public:
  Uploader(const Session& session, MemoryAccount& account,
           v1::BeginPutResponse begun, codec::CodeSpec spec,
           v1::CommitPutRequest commit, const Source& source,
           const PutOptions& options)
      : session_(session),
        account_(account),
        begun_(std::move(begun)),
        spec_(std::move(spec)),
        options_(options),
        md5_(options.md5_etag ? std::make_unique<Md5Stream>(session.md5_pool())
                              : nullptr),
        cutter_(source, options,
                {.full_bytes = begun_.stripe_bytes(),
                 .k = spec_.k(),
                 .n = spec_.n(),
                 .may_be_short = begun_.takes_short_stripes()},
                account, md5_.get()),
        commit_(std::move(commit)) {}

  // Returns only when every task that it started has ended.
  absl::StatusOr<UploadResult> Run();

 private:
  absl::Status Transfer();
  absl::StatusOr<MemoryShare> RoomToWorkAhead();
  absl::Status AwaitOldest();
  absl::Status Finish(StripeJob job);
  absl::Status SettleAttributes();
  absl::Status Commit();

  // These run on any thread.
  absl::Status Store(StripeJob job);
  absl::Status StoreWithRetries(StripeJob& job);
  absl::Status StoreOnce(StripeJob& job);
  absl::StatusOr<v1::RoutedStripe> Place(StripeJob& job) const;
  bool IsDegraded(const v1::RoutedStripe& stripe,
                  const codec::Code& code) const;
  v1::Origin OriginOf(bool last) const;
  StripeWriteOptions WriteOptions(StripeJob& job);

  const Session& session_;
  MemoryAccount& account_;
  const v1::BeginPutResponse begun_;
  const absl::Time begun_at_ = absl::Now();
  const codec::CodeSpec spec_;
  const PutOptions& options_;
  // Null unless the etag is to be the MD5.
  const std::unique_ptr<Md5Stream> md5_;
  StripeCutter cutter_;

  v1::CommitPutRequest commit_;
  // What SettleAttributes returned, once it has run.
  std::optional<absl::Status> settled_;
  UploadResult result_;
  std::atomic<int64_t> staged_stripes_ = 0;
  std::atomic<bool> degraded_ = false;
  std::atomic<bool> abandoned_ = false;
  std::deque<Task<absl::Status>> writes_;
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
    OCTO_ASSIGN_OR_RETURN(MemoryShare share, RoomToWorkAhead());
    OCTO_ASSIGN_OR_RETURN(CutStripe cut, cutter_.Next(std::move(share)));
    StripeJob job{std::move(cut)};
    if (job.offset == 0 && begun_.has_first_stripe() &&
        begun_.first_stripe().stripe().length() == job.length &&
        absl::Now() - begun_at_ < kPlacementLifetime) {
      job.placement = begun_.first_stripe();
    }
    if (job.last) return Finish(std::move(job));
    writes_.emplace_back(session_.workers(),
                         [this, job = std::move(job)]() mutable {
                           return Store(std::move(job));
                         });
  }
}

// Returns memory for reading the next stripe while earlier ones are still being
// written. If there is none to spare, it waits for them and returns no memory.
absl::StatusOr<MemoryShare> Uploader::RoomToWorkAhead() {
  while (!writes_.empty()) {
    if (!writes_.front().done() &&
        writes_.size() <= PipelineDepth(begun_.stripe_bytes())) {
      if (auto share = account_.TryTake(cutter_.MemoryWanted())) {
        return *std::move(share);
      }
    }
    OCTO_RETURN_IF_ERROR(AwaitOldest());
  }
  return MemoryShare();
}

absl::Status Uploader::AwaitOldest() {
  absl::Status status = writes_.front().Get();
  writes_.pop_front();
  return status;
}

absl::Status Uploader::Finish(StripeJob job) {
  *commit_.mutable_ticket() = begun_.ticket();
  commit_.set_size(cutter_.bytes_read());
  OCTO_RETURN_IF_ERROR(Store(std::move(job)));
  // An empty last stripe is not written, so nothing has asked for them yet.
  OCTO_RETURN_IF_ERROR(SettleAttributes());
  while (!writes_.empty()) OCTO_RETURN_IF_ERROR(AwaitOldest());
  // The only stripe of a put is committed as it is stored.
  return commit_.has_only_stripe() ? absl::OkStatus() : Commit();
}

// Waits for the MD5 and runs the caller's `finish`, the first time only. This
// is put off until the last stripe is encoded, so that hashing goes on
// meanwhile.
absl::Status Uploader::SettleAttributes() {
  if (settled_) return *settled_;
  Attributes attributes = options_.attributes;
  if (md5_) attributes.etag = absl::BytesToHexString(md5_->Finish());
  settled_ = options_.finish ? options_.finish(attributes) : absl::OkStatus();
  if (settled_->ok()) {
    settled_ = ToProto(attributes, commit_.mutable_attributes());
  }
  return *settled_;
}

absl::Status Uploader::Commit() {
  CrashPoint("client.put.committing");
  // The coordinator reads the record of every stripe, so a larger object gets a
  // longer timeout.
  return session_.Commit(commit_, &result_.committed,
                         absl::Milliseconds(staged_stripes_.load()));
}

absl::Status Uploader::Store(StripeJob job) {
  const uint64_t end = job.offset + job.length;
  absl::Status status;
  while (job.length > 0 && status.ok()) status = StoreWithRetries(job);
  // The hash reads the job's buffer.
  if (md5_) md5_->AwaitFirst(end);
  return status;
}

absl::Status Uploader::StoreWithRetries(StripeJob& job) {
  const absl::Time started = absl::Now();
  int pauses = 0;
  bool tried_without_failed_nodes = false;
  for (int attempt = 1;; ++attempt) {
    job.failed_nodes.clear();
    absl::Status status = StoreOnce(job);
    // The caller's veto is final, whatever its code.
    if (job.last && settled_ && !settled_->ok()) return *settled_;
    // The coordinator may still think that the failed nodes are up, so ask for
    // a stripe without them. If the rest are too few as well, keep the first
    // error, which names the nodes.
    if (ReasonOf(status) == reason::kTooFewNodes && !job.failed_nodes.empty() &&
        begun_.takes_short_stripes() &&
        !std::exchange(tried_without_failed_nodes, true)) {
      const absl::Status narrower = StoreOnce(job);
      if (ReasonOf(narrower) != reason::kTooFewNodes) status = narrower;
    }
    if (status.ok() || attempt == kMaxStripeAttempts || abandoned_) {
      return status;
    }
    if (ReasonOf(status) == reason::kStripeExpired) continue;
    const absl::Duration pause = kStripeBackoff.Pause(pauses++);
    if (!absl::IsUnavailable(status) ||
        absl::Now() + pause > started + kRetryWindow) {
      return status;
    }
    absl::SleepFor(pause);
  }
}

// Stores one stripe, and takes its bytes off the front of the job.
absl::Status Uploader::StoreOnce(StripeJob& job) {
  OCTO_ASSIGN_OR_RETURN(v1::RoutedStripe stripe, Place(job));
  const uint64_t length = stripe.stripe().length();
  const bool last = job.last && length == job.length;
  OCTO_ASSIGN_OR_RETURN(const auto code,
                        session_.GetCode(stripe.stripe().code_id()));
  OCTO_ASSIGN_OR_RETURN(
      stripe, WriteStripe(session_.nodes(), std::move(stripe), *code, job.data,
                          OriginOf(last), WriteOptions(job)));
  CrashPoint("client.put.written");
  const bool degraded = IsDegraded(stripe, *code);
  if (job.offset == 0 && last) {
    *commit_.mutable_only_stripe() = std::move(stripe);
    const absl::Status status = AsPlacementError(Commit());
    if (!status.ok()) commit_.clear_only_stripe();
    OCTO_RETURN_IF_ERROR(status);
  } else {
    v1::StageStripeRequest request;
    *request.mutable_ticket() = begun_.ticket();
    *request.mutable_stripe() = std::move(stripe);
    v1::StageStripeResponse response;
    OCTO_RETURN_IF_ERROR(AsPlacementError(session_.Call(request, &response)));
    ++staged_stripes_;
  }
  if (degraded) degraded_ = true;
  job.data = job.data.From(length);
  job.offset += length;
  job.length -= length;
  return absl::OkStatus();
}

absl::StatusOr<v1::RoutedStripe> Uploader::Place(StripeJob& job) const {
  if (job.placement) return *std::exchange(job.placement, std::nullopt);
  v1::AllocateStripeRequest request;
  *request.mutable_ticket() = begun_.ticket();
  request.set_offset(job.offset);
  request.set_length(job.length);
  request.set_may_shorten(true);
  request.mutable_failed_nodes()->Add(job.failed_nodes.begin(),
                                      job.failed_nodes.end());
  for (const uint64_t node_id : session_.slow_nodes().List()) {
    request.add_avoid_nodes(node_id);
  }
  v1::AllocateStripeResponse response;
  OCTO_RETURN_IF_ERROR(AsPlacementError(session_.Call(request, &response)));
  const uint64_t length = response.stripe().stripe().length();
  if (length == 0 || length > job.length) {
    return absl::InternalError(
        "the coordinator placed a stripe of another length than was asked for");
  }
  return std::move(*response.mutable_stripe());
}

// Whether it lacks a chunk, or is narrower than its length calls for.
bool Uploader::IsDegraded(const v1::RoutedStripe& stripe,
                          const codec::Code& code) const {
  for (int index = 0; index < code.n(); ++index) {
    if (!IsRouted(stripe, index)) return true;
  }
  if (code.k() == spec_.k()) return false;
  const std::vector<codec::CodeSpec> ladder = codec::StripeLadder(spec_);
  return code.k() <
         ladder[codec::ChooseRung(ladder, stripe.stripe().length())].k();
}

v1::Origin Uploader::OriginOf(bool last) const {
  const v1::PutTicket& ticket = begun_.ticket();
  v1::Origin origin;
  origin.set_bucket(ticket.bucket());
  origin.set_bucket_code(ticket.bucket_code());
  origin.set_key(ticket.key());
  origin.set_version_id(ticket.version_id());
  origin.set_part_number(ticket.part_number());
  origin.set_last(last);
  origin.set_conditional(commit_.precondition().ByteSizeLong() > 0);
  return origin;
}

StripeWriteOptions Uploader::WriteOptions(StripeJob& job) {
  StripeWriteOptions options;
  if (job.last) {
    options.before_sending = [this](v1::Origin& origin) {
      OCTO_RETURN_IF_ERROR(SettleAttributes());
      if (origin.last()) *origin.mutable_attributes() = commit_.attributes();
      return absl::OkStatus();
    };
  }
  options.relocate = [this, &job](const v1::RoutedStripe& stripe,
                                  const std::vector<int>& indexes,
                                  const std::vector<uint64_t>& failed_nodes)
      -> absl::StatusOr<v1::RoutedStripe> {
    job.failed_nodes.insert(job.failed_nodes.end(), failed_nodes.begin(),
                            failed_nodes.end());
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

  // A recode must not wait for memory: only its own get could be holding it.
  MemoryAccount account(session.memory(),
                        /*may_wait=*/request.recoded_upload_id() == 0);
  OCTO_RETURN_IF_ERROR(account.Admit());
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
  auto result = Uploader(session, account, std::move(begun), std::move(spec),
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
