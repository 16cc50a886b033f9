#include "common/rpc/rpc_server.h"

#include <grpc/grpc_security.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <mutex>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "absl/time/clock.h"
#include "common/base/text.h"
#include "common/process/log.h"
#include "common/process/metrics.h"
#include "common/rpc/raw_service.h"
#include "common/rpc/rpc_wire.h"
#include "common/security/certificate_files.h"
#include "common/status.h"
#include "proto/access.pb.h"

namespace octo {
namespace {

using google::protobuf::Message;

// Escaped, this still fits in the 8 KiB that gRPC allows for trailers.
constexpr size_t kMaxErrorBytes = 2000;

absl::string_view View(grpc::string_ref text) {
  return {text.data(), text.size()};
}

std::optional<Role> CertifiedRole(const grpc::ServerContextBase& context) {
  for (const grpc::string_ref& name :
       context.auth_context()->FindPropertyValues(
           GRPC_X509_SAN_PROPERTY_NAME)) {
    for (const Role role : {Role::kCoordinator, Role::kNode, Role::kGateway}) {
      if (View(name) == CertificateName(role)) return role;
    }
  }
  return std::nullopt;
}

absl::StatusOr<Caller> Identify(const grpc::ServerContextBase& context,
                                const RpcServerOptions& options) {
  if (!options.credentials.tls()) return Caller{.unrestricted = true};
  const auto header =
      context.client_metadata().find(wire::kAuthorizationHeader);
  if (header == context.client_metadata().end()) {
    return Caller{.role = CertifiedRole(context)};
  }
  absl::string_view token = View(header->second);
  if (!options.authenticate || !absl::ConsumePrefix(&token, "Bearer ")) {
    return absl::UnauthenticatedError("these credentials are not taken here");
  }
  const std::pair<std::string, std::string> parts =
      absl::StrSplit(token, absl::MaxSplits(':', 1));
  Caller caller;
  OCTO_ASSIGN_OR_RETURN(caller.key_right,
                        options.authenticate({parts.first, parts.second}));
  return caller;
}

absl::Status RequireRole(const Caller& caller, Role role) {
  if (caller.role == role) return absl::OkStatus();
  return absl::PermissionDeniedError(
      absl::StrCat("only a ", RoleName(role), " may make this call"));
}

absl::Status Admit(const Caller& caller, v1::Access access) {
  if (caller.unrestricted || access == v1::ACCESS_GRANT)
    return absl::OkStatus();
  if (!caller.role && !caller.key_right) {
    return absl::UnauthenticatedError(
        "this cluster needs credentials; name an access key with --key-file or "
        "OCTO_KEY_FILE");
  }
  switch (access) {
    case v1::ACCESS_USER:
      return caller.key_right ? absl::OkStatus()
                              : RequireRole(caller, Role::kNode);
    case v1::ACCESS_ADMIN:
      return caller.Require(Right::kAdmin, "");
    case v1::ACCESS_NODE:
      return RequireRole(caller, Role::kNode);
    case v1::ACCESS_COORDINATOR:
      return RequireRole(caller, Role::kCoordinator);
    case v1::ACCESS_GATEWAY:
      return RequireRole(caller, Role::kGateway);
    default:
      return absl::PermissionDeniedError("this method admits nobody");
  }
}

class MethodMetrics {
 public:
  explicit MethodMetrics(const std::string& method)
      : method_(method),
        succeeded_(Requests(absl::StatusCode::kOk)),
        seconds_(LatencyMetric("octo_rpc_seconds", "Time spent serving calls.",
                               {{"method", method}})),
        received_(CounterMetric("octo_rpc_received_bytes_total",
                                "Bytes of requests.", {{"method", method}})),
        sent_(CounterMetric("octo_rpc_sent_bytes_total", "Bytes of replies.",
                            {{"method", method}})) {}

  void Count(const absl::Status& status, absl::Duration time, size_t received,
             size_t sent) {
    (status.ok() ? succeeded_ : Requests(status.code())).Increment();
    seconds_.Observe(absl::ToDoubleSeconds(time));
    received_.Increment(static_cast<double>(received));
    sent_.Increment(static_cast<double>(sent));
  }

 private:
  prometheus::Counter& Requests(absl::StatusCode code) const {
    return CounterMetric(
        "octo_rpc_requests_total", "Calls served, by outcome.",
        {{"method", method_}, {"code", absl::StatusCodeToString(code)}});
  }

  const std::string method_;
  prometheus::Counter& succeeded_;
  prometheus::Histogram& seconds_;
  prometheus::Counter& received_;
  prometheus::Counter& sent_;
};

struct Method {
  const Message& request;
  const Message& response;
  v1::Access access;
  std::function<absl::Status(ServerCall&, const Message&, Message*)> handler;
  MethodMetrics metrics;
};

absl::Status Dispatch(const RpcServerOptions& options, const Method& method,
                      grpc::ServerContextBase& context,
                      const grpc::ByteBuffer& in, grpc::ByteBuffer* out) {
  ServerCall call;
  OCTO_ASSIGN_OR_RETURN(call.caller, Identify(context, options));
  OCTO_RETURN_IF_ERROR(Admit(call.caller, method.access));
  const std::unique_ptr<Message> request(method.request.New());
  if (!wire::Decode(in, request.get(), &call.request_payload)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the request is not a valid ", request->GetTypeName()));
  }
  call.peer = context.peer();
  call.deadline = absl::FromChrono(context.deadline());
  call.cancelled = [&context] { return context.IsCancelled(); };
  const std::unique_ptr<Message> response(method.response.New());
  OCTO_RETURN_IF_ERROR(method.handler(call, *request, response.get()));
  *out = wire::Encode(*response, call.response_payload);
  return absl::OkStatus();
}

grpc::Status Serve(const RpcServerOptions& options, Method& method,
                   grpc::ServerContextBase& context, const grpc::ByteBuffer& in,
                   grpc::ByteBuffer* out) {
  const absl::Time start = absl::Now();
  const absl::Status status = Dispatch(options, method, context, in, out);
  method.metrics.Count(status, absl::Now() - start, in.Length(), out->Length());
  if (status.ok()) return grpc::Status::OK;
  context.AddTrailingMetadata(wire::kReasonTrailer, ReasonOf(status));
  return {static_cast<grpc::StatusCode>(status.code()),
          Printable(status.message()).substr(0, kMaxErrorBytes)};
}

#ifndef OCTO_NO_GRPC_CREDENTIALS_HOOK

// TLS that follows reloads: gRPC's C interface asks for the certificate before
// each handshake. It must outlive the server.
//
// Only a private virtual function leads to that interface, so
// cmake/probes.cmake checks for it. The public way to reload is experimental,
// and would read the files by itself, without our checks.
class ReloadingTls : public grpc::ServerCredentials {
 public:
  explicit ReloadingTls(const Credentials& credentials) : watch_(credentials) {}

  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>&) override {}

 private:
  int AddPortToServer(const std::string& address,
                      grpc_server* server) override {
    // Daemons present a certificate and users do not.
    grpc_server_credentials* const credentials =
        grpc_ssl_server_credentials_create_with_options(
            grpc_ssl_server_credentials_create_options_using_config_fetcher(
                GRPC_SSL_REQUEST_CLIENT_CERTIFICATE_AND_VERIFY, &Fetch, this));
    const int port =
        grpc_server_add_http2_port(server, address.c_str(), credentials);
    grpc_server_credentials_release(credentials);
    return port;
  }

  static grpc_ssl_certificate_config_reload_status Fetch(
      void* context, grpc_ssl_server_certificate_config** config) {
    auto& self = *static_cast<ReloadingTls*>(context);
    const std::lock_guard lock(self.mutex_);
    const bool first = !std::exchange(self.fetched_, true);
    if (!self.watch_.Refresh() && !first) {
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    }
    const Credentials& current = self.watch_.current();
    const grpc_ssl_pem_key_cert_pair pair{current.private_key.c_str(),
                                          current.certificate.c_str()};
    *config = grpc_ssl_server_certificate_config_create(
        current.ca_certificate.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  std::mutex mutex_;
  CredentialsWatch watch_;
  bool fetched_ = false;
};

std::shared_ptr<grpc::ServerCredentials> ServerTls(const Credentials& own) {
  return std::make_shared<ReloadingTls>(own);
}

#else

std::shared_ptr<grpc::ServerCredentials> ServerTls(const Credentials& own) {
  LogWarning("this build needs a restart to serve with a renewed certificate");
  grpc::SslServerCredentialsOptions options(
      GRPC_SSL_REQUEST_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = own.ca_certificate;
  options.pem_key_cert_pairs = {{own.private_key, own.certificate}};
  return grpc::SslServerCredentials(options);
}

#endif

}  // namespace

bool Caller::Has(Right right, absl::string_view bucket) const {
  if (unrestricted) return true;
  if (key_right) return key_right(bucket) >= right;
  return role == Role::kNode && right <= Right::kWrite;
}

absl::Status Caller::Require(Right right, absl::string_view bucket) const {
  if (Has(right, bucket)) return absl::OkStatus();
  constexpr const char* kNames[] = {"any", "read", "write", "admin"};
  return absl::PermissionDeniedError(absl::StrCat(
      "these credentials lack ", kNames[static_cast<int>(right)], " rights on ",
      bucket.empty() ? "the cluster" : "bucket ", Printable(bucket),
      "; an admin can make a key that has them with `octo key create`"));
}

struct RpcServer::Impl {
  explicit Impl(RpcServerOptions given) : options(std::move(given)) {}

  const RpcServerOptions options;
  RawService service;
  std::shared_ptr<grpc::ServerCredentials> credentials;
  std::mutex mutex;
  bool serving = false;
  std::unique_ptr<grpc::Server> server;
};

RpcServer::RpcServer(RpcServerOptions options)
    : impl_(std::make_unique<Impl>(std::move(options))) {}

RpcServer::~RpcServer() { Stop(); }

void RpcServer::AddMethod(const Message& request, const Message& response,
                          Handler handler) {
  const auto& method = wire::MethodFor(request, response);
  const auto served = std::make_shared<Method>(
      Method{request, response, method.options().GetExtension(v1::access),
             std::move(handler), MethodMetrics(method.name())});
  impl_->service.Add(wire::PathOf(method),
                     [served, &options = impl_->options](
                         grpc::ServerContextBase& context,
                         const grpc::ByteBuffer& in, grpc::ByteBuffer* out) {
                       return Serve(options, *served, context, in, out);
                     });
}

absl::StatusOr<int> RpcServer::Start() {
  static std::once_flag plugins;
  std::call_once(plugins, [] {
    wire::PrepareProcess();
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  });
  const RpcServerOptions& options = impl_->options;
  grpc::ServerBuilder builder;
  for (const auto& [name, value] : wire::TransportSettings()) {
    builder.AddChannelArgument(name, value);
  }
  // Or a second server would silently share the port.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
  if (options.max_calls_per_peer > 0) {
    builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS,
                               options.max_calls_per_peer);
  }
  int port = 0;
  impl_->credentials = options.credentials.tls()
                           ? ServerTls(options.credentials)
                           : grpc::InsecureServerCredentials();
  builder.AddListeningPort(options.listen, impl_->credentials, &port);
  impl_->service.Register(builder, options.max_threads);

  const std::lock_guard lock(impl_->mutex);
  impl_->server = builder.BuildAndStart();
  if (impl_->server == nullptr) {
    return absl::FailedPreconditionError(absl::StrCat(
        "cannot listen on ", options.listen,
        ": the port is in use or the address is not this machine's",
        options.credentials.tls() ? ", or the certificate and key do not match"
                                  : "",
        "; choose another with --listen"));
  }
  impl_->server->GetHealthCheckService()->SetServingStatus(impl_->serving);
  return port;
}

void RpcServer::SetServing(bool serving) {
  const std::lock_guard lock(impl_->mutex);
  impl_->serving = serving;
  if (impl_->server == nullptr) return;
  impl_->server->GetHealthCheckService()->SetServingStatus(serving);
}

void RpcServer::Stop() {
  std::unique_lock lock(impl_->mutex);
  const std::unique_ptr<grpc::Server> server = std::move(impl_->server);
  lock.unlock();
  if (server == nullptr) return;
  // Without a deadline, one peer that hangs would keep the server alive.
  server->Shutdown(absl::ToChronoTime(absl::Now() + absl::Milliseconds(500)));
}

}  // namespace octo
