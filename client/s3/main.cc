// octo-s3: the S3 gateway; see docs/reference/s3.md.

#include "absl/strings/ascii.h"
#include "client/s3/gateway.h"
#include "common/base/address.h"
#include "common/base/text.h"
#include "common/http/monitor.h"
#include "common/http/server.h"
#include "common/http/socket.h"
#include "common/process/command_line.h"
#include "common/process/daemon.h"
#include "common/process/heap.h"
#include "common/process/log.h"
#include "common/security/certificate_files.h"

namespace octo::s3 {
namespace {

constexpr absl::Duration kHeapCheck = absl::Milliseconds(50);

struct Options {
  DaemonOptions daemon{.listen = "127.0.0.1:7480"};
  std::string endpoints;
  Settings settings;
  std::string certificate_file;
  std::string private_key_file;
  int64_t max_connections = 512;
  absl::Duration idle_timeout = absl::Seconds(60);
  uint64_t memory_bytes = uint64_t{1} << 30;
};

void AddOptions(Command command, Options* options) {
  command
      .Text("--endpoint", &options->endpoints,
            "The cluster's coordinators, with commas between them")
      .ValueName("HOST:PORT");
  options->daemon.AddTo(command);
  command
      .Text("--https-cert", &options->certificate_file,
            "Serve S3 over HTTPS with this PEM certificate chain")
      .ValueName("FILE");
  command
      .Text("--https-key", &options->private_key_file,
            "The PEM private key of --https-cert")
      .ValueName("FILE");
  command
      .Texts("--domain", &options->settings.domains,
             "Take a request for BUCKET.DOMAIN to name that bucket")
      .ValueName("DOMAIN");
  command
      .Text("--region", &options->settings.region,
            "What to report as the location of buckets")
      .ValueName("NAME");
  command.Flag("--skip-md5", &options->settings.skip_md5,
               "Put faster, with ETags that are not MD5s");
  command.Integer("--max-connections", &options->max_connections, 1, 100'000,
                  "Refuse connections beyond this many");
  command.Duration("--idle-timeout", &options->idle_timeout,
                   "Close a connection that is silent for this long");
  command.Bytes("--memory", &options->memory_bytes, "The most memory to use");
}

absl::Status CheckOptions(const Options& options) {
  if (options.endpoints.empty()) {
    return UsageError("name the cluster's coordinators with --endpoint");
  }
  if (options.certificate_file.empty() != options.private_key_file.empty()) {
    return UsageError("--https-cert and --https-key go together");
  }
  if (options.idle_timeout <= absl::ZeroDuration()) {
    return UsageError("--idle-timeout must be more than 0");
  }
  for (const std::string& domain : options.settings.domains) {
    if (domain.empty() || domain.front() == '.' ||
        domain.find_first_of(":/*") != std::string::npos) {
      return UsageError("--domain takes a bare name, such as s3.example.com");
    }
  }
  const absl::StatusOr<Address> listen = Address::Parse(options.daemon.listen);
  if (listen.ok() && !listen->IsLoopback() && !options.daemon.insecure &&
      options.certificate_file.empty()) {
    return UsageError(
        "--listen " + options.daemon.listen +
        " would send objects over the network in the clear; give --https-cert "
        "and --https-key, or --insecure to accept that");
  }
  // With HTTPS, Run turns off the daemon's check for unencrypted ports. So the
  // metrics port is checked here.
  const auto monitor = Address::Parse(options.daemon.http_listen);
  if (monitor.ok() && !monitor->IsLoopback() && !options.daemon.insecure &&
      options.daemon.tls_dir.empty()) {
    return UsageError("--http-listen " + options.daemon.http_listen +
                      " would serve metrics over the network in the clear; "
                      "give --tls-dir, or --insecure to accept that");
  }
  return absl::OkStatus();
}

MemoryPlan PlanMemory(const Options& options) {
  const auto wanted = static_cast<size_t>(options.max_connections);
  const MemoryPlan plan = MemoryPlan::For(options.memory_bytes, wanted);
  if (plan.limit_bytes > options.memory_bytes) {
    LogWarning("--memory is raised to %s, the least that the gateway needs",
               FormatBytes(plan.limit_bytes));
  }
  if (plan.connections < wanted) {
    LogWarning("--max-connections is lowered to %d; raise --memory for more",
               plan.connections);
  }
  return plan;
}

absl::StatusOr<http::ServerOptions> ServerOptionsOf(const Options& options,
                                                    const MemoryPlan& memory,
                                                    const Gateway& gateway) {
  http::ServerOptions server{
      .listen = options.daemon.listen,
      .max_connections = memory.connections,
      .turn_away = std::bind_front(&Gateway::TurnAway, &gateway),
      .idle_timeout = options.idle_timeout};
  if (options.settings.tls) {
    OCTO_ASSIGN_OR_RETURN(
        server.credentials,
        LoadCertificate({.certificate = options.certificate_file,
                         .private_key = options.private_key_file,
                         .label = "--https-cert",
                         .check = [](const Credentials& read) {
                           return http::MakeTlsContext(read).status();
                         }}));
  }
  return server;
}

absl::Status Run(Options options) {
  OCTO_RETURN_IF_ERROR(CheckOptions(options));
  absl::StatusOr<std::vector<std::string>> endpoints =
      ParseEndpoints(options.endpoints);
  if (!endpoints.ok()) return UsageError(endpoints.status().message());
  for (std::string& domain : options.settings.domains) {
    absl::AsciiStrToLower(&domain);
  }
  options.settings.tls = !options.certificate_file.empty();
  // With HTTPS the S3 port is safe without --tls-dir: it has its own
  // certificate, and every request is signed.
  options.daemon.insecure |= options.settings.tls;

  OCTO_ASSIGN_OR_RETURN(const std::unique_ptr<Daemon> daemon,
                        Daemon::Prepare(options.daemon, Role::kGateway));
  const MemoryPlan memory = PlanMemory(options);
  OCTO_ASSIGN_OR_RETURN(Client client,
                        Client::Create({.endpoints = options.endpoints,
                                        .credentials = daemon->credentials(),
                                        .memory_bytes = memory.transfer_bytes,
                                        .refuse_when_full = true}));
  KeyCache keys(*std::move(endpoints), daemon->credentials());
  const Gateway gateway(options.settings, std::move(client), &keys,
                        memory.document_bytes);

  OCTO_ASSIGN_OR_RETURN(http::ServerOptions server_options,
                        ServerOptionsOf(options, memory, gateway));
  OCTO_ASSIGN_OR_RETURN(
      const std::unique_ptr<http::Server> server,
      http::Server::Start(std::move(server_options),
                          std::bind_front(&Gateway::Handle, &gateway)));
  OCTO_ASSIGN_OR_RETURN(
      const http::Monitor monitor,
      http::Monitor::Start(*daemon, [&keys] { return keys.Probe(); }));
  const std::string address = daemon->AdvertisedAddress(server->port());
  OCTO_RETURN_IF_ERROR(daemon->AnnounceReady(
      {{"address", address}, {"http_address", monitor.address()}}));
  LogInfo("serving S3 at %s://%s for the cluster at %s",
          options.settings.tls ? "https" : "http", address, options.endpoints);
  // The allocator keeps what is freed, and that counts towards the limit too.
  while (!daemon->StopRequested(kHeapCheck)) {
    TrimHeapAbove(memory.limit_bytes / 4 * 3);
  }
  LogInfo("stopping");
  return absl::OkStatus();
}

}  // namespace
}  // namespace octo::s3

int main(int argc, char** argv) {
  octo::s3::Options options;
  octo::CommandLine command_line("octo-s3",
                                 "Serves an Octothorpe cluster to S3 clients.");
  octo::s3::AddOptions(command_line.root(), &options);
  command_line.AllowSettings("OCTO_S3");
  command_line.root().Action([&options] { return octo::s3::Run(options); });
  return command_line.Run(argc, argv);
}
