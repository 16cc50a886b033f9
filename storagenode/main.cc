#include "absl/strings/str_cat.h"
#include "absl/time/time.h"
#include "common/base/address.h"
#include "common/base/text.h"
#include "common/http/monitor.h"
#include "common/process/command_line.h"
#include "common/process/daemon.h"
#include "common/process/log.h"
#include "common/rpc/coordinator_channel.h"
#include "common/status.h"
#include "storagenode/node.h"

namespace octo::node {
namespace {

constexpr size_t kMaxLabelBytes = 255;
constexpr uint64_t kMaxMemoryBytes = uint64_t{1} << 40;
constexpr uint64_t kMinCapacityBytes = 64 << 10;
constexpr absl::Duration kRefusalCheck = absl::Milliseconds(250);

absl::Status CheckLabel(absl::string_view flag, const std::string& label) {
  if (!label.empty() && label.size() <= kMaxLabelBytes &&
      Printable(label) == label) {
    return absl::OkStatus();
  }
  return UsageError(absl::StrCat(flag, " takes 1 to ", kMaxLabelBytes,
                                 " bytes of printable text"));
}

absl::Status CheckUsage(const NodeOptions& options) {
  if (options.folder.empty()) return UsageError("--dir is required");
  if (options.endpoints.empty()) return UsageError("--endpoint is required");
  if (const auto parsed = ParseEndpoints(options.endpoints); !parsed.ok()) {
    return UsageError(absl::StrCat("--endpoint: ", parsed.status().message()));
  }
  if (options.memory_bytes < kMinMemoryBytes) {
    return UsageError(absl::StrCat("--memory must be at least ",
                                   FormatBytes(kMinMemoryBytes)));
  }
  if (options.memory_bytes > kMaxMemoryBytes) {
    return UsageError(absl::StrCat("--memory must be at most ",
                                   FormatBytes(kMaxMemoryBytes)));
  }
  if (options.capacity_bytes != 0 &&
      options.capacity_bytes < kMinCapacityBytes) {
    return UsageError(absl::StrCat("--capacity must be at least ",
                                   FormatBytes(kMinCapacityBytes),
                                   "; give it a unit, as in 500GB"));
  }
  OCTO_RETURN_IF_ERROR(CheckLabel("--host", options.host));
  return CheckLabel("--rack", options.rack);
}

absl::Status Serve(NodeOptions options, const DaemonOptions& daemon_options) {
  OCTO_RETURN_IF_ERROR(CheckUsage(options));
  OCTO_ASSIGN_OR_RETURN(const auto daemon,
                        Daemon::Prepare(daemon_options, Role::kNode));
  options.listen = daemon->options().listen;
  options.credentials = daemon->credentials();
  options.advertise = [&](int port) { return daemon->AdvertisedAddress(port); };
  OCTO_ASSIGN_OR_RETURN(const auto node, Node::Start(options));
  OCTO_RETURN_IF_ERROR(node->final_refusal());
  LogInfo("node %s in %s listens at %s", FormatId(node->id()), options.folder,
          node->address());
  const auto ready = [&] {
    return node->ready() ? absl::OkStatus()
                         : absl::UnavailableError(
                               "out of its cluster, or unable to write");
  };
  OCTO_ASSIGN_OR_RETURN(const auto monitor,
                        http::Monitor::Start(*daemon, ready));
  OCTO_RETURN_IF_ERROR(
      daemon->AnnounceReady({{"id", FormatId(node->id())},
                             {"address", node->address()},
                             {"http_address", monitor.address()}}));
  while (node->final_refusal().ok() && !daemon->StopRequested(kRefusalCheck)) {
  }
  LogInfo("stopping");
  return node->final_refusal();
}

int Main(int argc, char** argv) {
  NodeOptions options{.host = HostName(), .rack = "default"};
  DaemonOptions daemon{.listen = "127.0.0.1:7410"};
  uint64_t reserve_bytes = 0;

  CommandLine line("octo-node", "Stores chunks on one disk for a cluster");
  Command root = line.root();
  root.Text("--dir", &options.folder, "The data folder, which is the node")
      .ValueName("DIR");
  root.Text("--endpoint", &options.endpoints, "The cluster's coordinators")
      .ValueName("HOST:PORT[,...]");
  root.Text("--host", &options.host, "The machine that the disk is in")
      .ValueName("NAME");
  root.Text("--rack", &options.rack, "The rack that the machine is in")
      .ValueName("NAME");
  root.Bytes("--memory", &options.memory_bytes, "The most memory to use");
  const OptionHandle reserve = root.Bytes(
      "--reserve", &reserve_bytes,
      "Disk space to leave free; by default a sixteenth, up to 4 GiB");
  root.Bytes("--capacity", &options.capacity_bytes,
             "The most chunk bytes to hold; by default as many as fit");
  root.Flag("--buffered-io", &options.buffered_io,
            "Read and write large chunks through the page cache too");
  root.Flag("--allow-unmounted", &options.allow_unmounted,
            "Start a new node even where a mounted disk used to be");
  daemon.AddTo(root);
  root.Examples(
      "  octo-node --dir /srv/disk1 --endpoint 127.0.0.1:7400\n"
      "  octo-node --config /etc/octothorpe/disk1.toml");
  line.AllowSettings("OCTO_NODE");
  root.Action([&] {
    if (reserve.given()) options.reserve_bytes = reserve_bytes;
    return Serve(options, daemon);
  });
  return line.Run(argc, argv);
}

}  // namespace
}  // namespace octo::node

int main(int argc, char** argv) { return octo::node::Main(argc, argv); }
