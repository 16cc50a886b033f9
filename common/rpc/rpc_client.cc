#include "common/rpc/rpc_client.h"

#include <grpcpp/alarm.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/security/credentials.h>

#include <atomic>
#include <thread>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/clock.h"
#include "common/rpc/rpc_wire.h"
#include "common/security/certificate_files.h"
#include "common/status.h"

namespace octo {
namespace {

constexpr size_t kMaxChannels = 4096;
constexpr char kCannotConnect[] = "cannot connect to ";

gpr_timespec ToGrpcTime(absl::Time time) {
  if (time == absl::InfiniteFuture()) return gpr_inf_future(GPR_CLOCK_REALTIME);
  return gpr_time_from_micros(absl::ToUnixMicros(time), GPR_CLOCK_REALTIME);
}

class Channels {
 public:
  Channels(std::optional<Role> peer, const Credentials& credentials)
      : tls_(credentials.tls()), watch_(credentials) {
    wire::PrepareProcess();
    for (const auto& [name, value] : wire::TransportSettings()) {
      arguments_.SetInt(name, value);
    }
    arguments_.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    arguments_.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
    // Otherwise a new channel would inherit the back-off of the one it
    // replaces.
    arguments_.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
    // Notices a peer that vanished without closing the connection.
    arguments_.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 20'000);
    arguments_.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 30'000);
    arguments_.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
    if (tls_ && peer) {
      arguments_.SetSslTargetNameOverride(CertificateName(*peer));
    }
    UseCurrentCredentials();
  }

  bool tls() const { return tls_; }

  // A channel that has failed is replaced, not left to gRPC's back-off, so that
  // a peer is usable the moment it is back.
  std::shared_ptr<grpc::Channel> To(const std::string& address) {
    absl::MutexLock lock(&mutex_);
    if (watch_.Refresh()) UseCurrentCredentials();
    if (channels_.size() >= kMaxChannels) channels_.clear();
    std::shared_ptr<grpc::Channel>& channel = channels_[address];
    if (channel == nullptr ||
        channel->GetState(false) == GRPC_CHANNEL_TRANSIENT_FAILURE) {
      channel = grpc::CreateCustomChannel("dns:///" + address, credentials_,
                                          arguments_);
    }
    return channel;
  }

 private:
  // Calls in flight end on the channels that they began on.
  void UseCurrentCredentials() {
    const Credentials& current = watch_.current();
    credentials_ =
        tls_ ? grpc::SslCredentials({current.ca_certificate,
                                     current.private_key, current.certificate})
             : grpc::InsecureChannelCredentials();
    channels_.clear();
  }

  const bool tls_;
  grpc::ChannelArguments arguments_;
  absl::Mutex mutex_;
  CredentialsWatch watch_;
  std::shared_ptr<grpc::ChannelCredentials> credentials_;
  absl::flat_hash_map<std::string, std::shared_ptr<grpc::Channel>> channels_;
};

class PendingCall {
 public:
  struct Request {
    Channels* channels;
    std::string address;
    std::string path;
    grpc::ByteBuffer bytes;
    std::string authorization;
    absl::Time deadline;
    google::protobuf::Message* response;
    uint64_t tag;
    bool repeatable;
  };

  explicit PendingCall(Request request) : request_(std::move(request)) {}

  uint64_t tag() const { return request_.tag; }

  void Send(grpc::CompletionQueue* queue) {
    const auto channel = request_.channels->To(request_.address);
    may_resend_ = request_.repeatable && context_ == nullptr &&
                  channel->GetState(false) == GRPC_CHANNEL_READY;
    reader_.reset();
    context_ = std::make_unique<grpc::ClientContext>();
    context_->set_deadline(ToGrpcTime(request_.deadline));
    if (!request_.authorization.empty()) {
      context_->AddMetadata(wire::kAuthorizationHeader, request_.authorization);
    }
    reader_ = grpc::GenericStub(channel).PrepareUnaryCall(
        context_.get(), request_.path, request_.bytes, queue);
    reader_->StartCall();
    reader_->Finish(&reply_, &status_, this);
  }

  void Cancel() {
    may_resend_ = false;
    context_->TryCancel();
  }

  // An idle connection to a peer that has restarted looks sound until it is
  // used. Requests are safe to repeat, so that costs one more try.
  bool MetStaleConnection() const {
    return may_resend_ && status_.error_code() == grpc::UNAVAILABLE &&
           !context_->GetServerTrailingMetadata().contains(
               wire::kReasonTrailer);
  }

  CallResult Result() const {
    CallResult result{.tag = request_.tag};
    if (!status_.ok()) {
      result.status = Failure();
      return result;
    }
    result.received_bytes = reply_.Length();
    if (!wire::Decode(reply_, request_.response, &result.payload)) {
      result.status = absl::InternalError(
          absl::StrCat(request_.address, " sent a malformed reply"));
    }
    return result;
  }

 private:
  absl::Status Failure() const {
    const auto code = static_cast<absl::StatusCode>(status_.error_code());
    const auto& trailers = context_->GetServerTrailingMetadata();
    const auto reason = trailers.find(wire::kReasonTrailer);
    if (reason == trailers.end()) return {code, TransportMessage()};
    absl::Status status(code, status_.error_message());
    if (reason->second.empty()) return status;
    return WithReason(status, {reason->second.data(), reason->second.size()});
  }

  // gRPC wraps the cause in layers of its own.
  std::string TransportMessage() const {
    const std::string& message = status_.error_message();
    if (status_.error_code() == grpc::DEADLINE_EXCEEDED) {
      return absl::StrCat(request_.address, " did not answer in time");
    }
    if (status_.error_code() == grpc::UNIMPLEMENTED && message.empty()) {
      return absl::StrCat(request_.address, " does not know this request; ",
                          "it is another kind of server, or an older version");
    }
    if (!message.starts_with("failed to connect")) return message;
    const size_t cause = message.rfind(": ");
    return absl::StrCat(
        kCannotConnect, request_.address,
        cause == std::string::npos ? "" : message.substr(cause));
  }

  const Request request_;
  bool may_resend_ = false;
  std::unique_ptr<grpc::ClientContext> context_;
  // This lives in the context's arena, so it must be destroyed before the
  // context.
  std::unique_ptr<grpc::GenericClientAsyncResponseReader> reader_;
  grpc::ByteBuffer reply_;
  grpc::Status status_;
};

}  // namespace

struct ChannelPool::Impl : Channels {
  using Channels::Channels;
};

ChannelPool::ChannelPool(std::optional<Role> peer, Credentials credentials)
    : impl_(std::make_unique<Impl>(peer, credentials)) {}

ChannelPool::~ChannelPool() = default;

struct CallGroup::Impl {
  grpc::CompletionQueue queue;
  absl::flat_hash_map<void*, std::unique_ptr<PendingCall>> calls;
  // Its address is the tag of its event. At most one alarm is pending at a
  // time.
  std::optional<grpc::Alarm> alarm;
  std::atomic<bool> alarm_set = false;

  // For a queue that was shut down. False if calls are left at `until`.
  bool Drain(absl::Time until) {
    void* key = nullptr;
    bool ok = false;
    while (true) {
      const auto event = queue.AsyncNext(&key, &ok, ToGrpcTime(until));
      if (event != grpc::CompletionQueue::GOT_EVENT) {
        return event == grpc::CompletionQueue::SHUTDOWN;
      }
      calls.erase(key);
    }
  }
};

CallGroup::CallGroup() : impl_(std::make_unique<Impl>()) {}

CallGroup::~CallGroup() {
  for (auto& [key, call] : impl_->calls) call->Cancel();
  impl_->queue.Shutdown();
  if (impl_->Drain(absl::Now() + absl::Milliseconds(20))) return;
  // gRPC ends even a cancelled call only after its connection's pending write,
  // which a frozen peer blocks until the connection times out.
  constexpr int kMaxDrainThreads = 256;
  static std::atomic<int> draining = 0;
  auto drain = [impl = std::move(impl_)] {
    impl->Drain(absl::InfiniteFuture());
    --draining;
  };
  if (++draining > kMaxDrainThreads) {
    drain();
  } else {
    std::thread(std::move(drain)).detach();
  }
}

void CallGroup::Start(ChannelPool& pool, const std::string& address,
                      const google::protobuf::Message& request,
                      google::protobuf::Message* response,
                      const CallOptions& options, uint64_t tag) {
  const bool send_key =
      options.key != nullptr && !options.key->id.empty() && pool.impl_->tls();
  auto call = std::make_unique<PendingCall>(PendingCall::Request{
      .channels = pool.impl_.get(),
      .address = address,
      .path = wire::PathOf(wire::MethodFor(request, *response)),
      .bytes = wire::Encode(request, options.payload),
      // gRPC aborts on a header that is not printable ASCII.
      .authorization =
          send_key ? absl::CHexEscape(absl::StrCat("Bearer ", options.key->id,
                                                   ":", options.key->secret))
                   : "",
      .deadline = absl::Now() + options.timeout,
      .response = response,
      .tag = tag,
      .repeatable = options.repeatable});
  call->Send(&impl_->queue);
  void* const key = call.get();
  impl_->calls.emplace(key, std::move(call));
}

std::optional<CallResult> CallGroup::Next(absl::Time until) {
  while (!impl_->calls.empty()) {
    void* key = nullptr;
    bool ok = false;
    if (impl_->queue.AsyncNext(&key, &ok, ToGrpcTime(until)) !=
        grpc::CompletionQueue::GOT_EVENT) {
      break;
    }
    if (key == &impl_->alarm) {
      impl_->alarm_set = false;
      break;
    }
    auto* call = static_cast<PendingCall*>(key);
    if (call->MetStaleConnection()) {
      call->Send(&impl_->queue);
      continue;
    }
    CallResult result = call->Result();
    impl_->calls.erase(key);
    return result;
  }
  return std::nullopt;
}

void CallGroup::Cancel(uint64_t tag) {
  for (auto& [key, call] : impl_->calls) {
    if (call->tag() == tag) call->Cancel();
  }
}

void CallGroup::Interrupt() {
  if (impl_->alarm_set.exchange(true)) return;
  impl_->alarm.emplace().Set(&impl_->queue, gpr_inf_past(GPR_CLOCK_MONOTONIC),
                             &impl_->alarm);
}

size_t CallGroup::in_flight() const { return impl_->calls.size(); }

bool IsUnreachable(const absl::Status& status) {
  return absl::IsUnavailable(status) &&
         absl::StartsWith(status.message(), kCannotConnect);
}

// Only its words tell this refusal from others with the same code, such as that
// of a message that is too large. cmake/probes.cmake checks that gRPC has them.
bool IsOutOfThreads(const absl::Status& status) {
  return absl::IsResourceExhausted(status) &&
         absl::StrContains(status.message(), "Threadpool Exhausted");
}

CallResult Call(ChannelPool& pool, const std::string& address,
                const google::protobuf::Message& request,
                google::protobuf::Message* response,
                const CallOptions& options) {
  CallGroup group;
  group.Start(pool, address, request, response, options, 0);
  return *group.Next();
}

}  // namespace octo
