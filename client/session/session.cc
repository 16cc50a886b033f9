#include "client/session/session.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "client/types.h"
#include "common/status.h"

namespace octo::client {
namespace {

// Threads start only as they are needed. With many transfers of short stripes
// all may be busy, and further stripes then wait their turn.
constexpr size_t kMaxWorkers = 1024;

CoordinatorCallOptions Brief(const std::optional<AccessKey>& key) {
  return {.timeout = absl::Seconds(3),
          .patience = absl::Milliseconds(500),
          .key = key ? &*key : nullptr};
}

// Any other code is the coordinator's own refusal.
bool MayHaveTakenEffect(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status) ||
         absl::IsCancelled(status) || absl::IsUnknown(status) ||
         absl::IsInternal(status);
}

}  // namespace

Session::Shared::Shared(std::vector<std::string> endpoints,
                        const ClientOptions& options)
    : coordinator(std::move(endpoints), options.credentials),
      nodes(Role::kNode, options.credentials),
      memory(options.memory_bytes, options.refuse_when_full),
      workers(kMaxWorkers) {}

Session::Session(std::vector<std::string> endpoints,
                 const ClientOptions& options)
    : shared_(std::make_shared<Shared>(std::move(endpoints), options)),
      key_(options.key) {}

Session::Session(const Session& other, AccessKey key)
    : shared_(other.shared_), key_(std::move(key)) {}

absl::Status Session::Call(const google::protobuf::Message& request,
                           google::protobuf::Message* response,
                           CoordinatorCallOptions options) const {
  options.key = key_ ? &*key_ : nullptr;
  return shared_->coordinator.Call(request, response, options);
}

absl::Status Session::CallBriefly(const google::protobuf::Message& request,
                                  google::protobuf::Message* response) const {
  return shared_->coordinator.Call(request, response, Brief(key_));
}

absl::Status Session::Commit(const google::protobuf::Message& request,
                             google::protobuf::Message* response,
                             absl::Duration extra_time) const {
  CoordinatorCallOptions options;
  options.timeout += extra_time;
  absl::Status status = Call(request, response, options);
  if (!MayHaveTakenEffect(status)) return status;
  return WithReason(
      absl::UnknownError(absl::StrCat(
          "the object may or may not have been stored; check it or put it "
          "again: ",
          status.message())),
      reason::kCommitUncertain);
}

absl::StatusOr<std::shared_ptr<const codec::Code>> Session::GetCode(
    uint64_t code_id) const {
  return shared_->codes.Get(code_id,
                            [this](uint64_t id) -> absl::StatusOr<std::string> {
                              v1::GetCodeRequest request;
                              request.set_code_id(id);
                              v1::GetCodeResponse response;
                              OCTO_RETURN_IF_ERROR(Call(request, &response));
                              return std::move(*response.mutable_code());
                            });
}

std::unique_ptr<LeaseKeeper::Lease> Session::KeepAlive(
    v1::KeepAliveRequest request, uint32_t millis) const {
  if (millis == 0) return nullptr;
  // The lease must not keep the session alive, or the keeper's own thread could
  // end up destroying the keeper.
  return std::make_unique<LeaseKeeper::Lease>(
      shared_->leases, absl::Milliseconds(millis),
      [coordinator = &shared_->coordinator, key = key_,
       request = std::move(request)] {
        v1::KeepAliveResponse response;
        return coordinator->Call(request, &response, Brief(key));
      });
}

}  // namespace octo::client
