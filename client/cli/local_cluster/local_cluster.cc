#include "client/cli/local_cluster/local_cluster.h"

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/cli/tls/certificates.h"
#include "common/base/text.h"
#include "common/rpc/coordinator_channel.h"
#include "common/status.h"
#include "proto/admin.pb.h"
#include "proto/keys.pb.h"

namespace octo::cli {
namespace {

namespace fs = std::filesystem;

constexpr absl::Duration kJoinTimeout = absl::Minutes(1);
constexpr absl::Duration kStopGrace = absl::Seconds(30);

struct Members {
  // By id. Empty for a node that is not up.
  std::map<std::string, std::string> addresses;
  std::set<std::string> removed;
};

bool Contains(const std::vector<LocalDaemon*>& all, const LocalDaemon* one) {
  return std::find(all.begin(), all.end(), one) != all.end();
}

bool HasFiles(const std::string& dir) {
  std::error_code error;
  return !fs::is_empty(dir, error) && !error;
}

absl::Status StopAll(const std::vector<LocalDaemon*>& daemons,
                     absl::Duration grace) {
  for (LocalDaemon* daemon : daemons) {
    daemon->process.Signal(SIGTERM);
    daemon->process.Signal(SIGCONT);
  }
  const absl::Time deadline = absl::Now() + grace;
  for (LocalDaemon* daemon : daemons) {
    if (!daemon->process.WaitUntil(deadline)) daemon->process.Signal(SIGKILL);
  }
  for (LocalDaemon* daemon : daemons) {
    if (daemon->process.WaitUntil(deadline + kStopGrace)) continue;
    return absl::DeadlineExceededError(
        absl::StrCat(daemon->name, " (pid ", daemon->process.pid(),
                     ") outlived SIGKILL; is it another user's?"));
  }
  return absl::OkStatus();
}

}  // namespace

// The calls that starting a cluster takes.
class LocalCluster::Admin {
 public:
  Admin(std::vector<std::string> endpoints, const ClientOptions& options)
      : channel_(std::move(endpoints), options.credentials),
        key_(options.key) {}

  absl::StatusOr<Members> ListMembers() {
    v1::GetStatusResponse status;
    OCTO_RETURN_IF_ERROR(Call(v1::GetStatusRequest(), &status));
    Members members;
    for (const v1::NodeReport& node : status.nodes()) {
      const bool up = node.state() == v1::NodeReport::STATE_UP;
      members.addresses[FormatId(node.id())] = up ? node.address() : "";
    }
    for (const uint64_t id : status.removed_nodes()) {
      members.removed.insert(FormatId(id));
    }
    return members;
  }

  absl::StatusOr<AccessKey> CreateGatewayKey() {
    v1::CreateKeyRequest request;
    request.set_name("local S3 user");
    request.add_permissions()->set_right(v1::KEY_RIGHT_ADMIN);
    v1::CreateKeyResponse response;
    OCTO_RETURN_IF_ERROR(Call(request, &response));
    return AccessKey{response.key().id(), response.secret()};
  }

 private:
  absl::Status Call(const google::protobuf::Message& request,
                    google::protobuf::Message* response) {
    return channel_.Call(
        request, response,
        {.patience = kJoinTimeout, .key = key_ ? &*key_ : nullptr});
  }

  CoordinatorChannel channel_;
  const std::optional<AccessKey> key_;
};

absl::StatusOr<std::unique_ptr<LocalCluster>> LocalCluster::Open(
    const std::string& dir, bool create) {
  std::error_code error;
  fs::path path = fs::absolute(dir, error);
  if (!error) path = fs::weakly_canonical(path, error);
  if (error) return ErrnoStatus(error.value(), absl::StrCat("'", dir, "'"));
  if (!path.has_filename()) path = path.parent_path();
  if (!IsUtf8(path.string())) {
    return absl::InvalidArgumentError(absl::StrCat(
        "cluster.json cannot record ", path.string(), ", which is not UTF-8"));
  }
  if (!create && !fs::exists(path / "cluster.json", error)) {
    return absl::NotFoundError(absl::StrCat(
        "there is no cluster in ", dir, "; name the folder of `cluster up`"));
  }
  OCTO_ASSIGN_OR_RETURN(FileDescriptor lock,
                        ClaimDataFolder(path, "local cluster", 1));
  std::unique_ptr<LocalCluster> cluster(
      new LocalCluster(path, std::move(lock)));
  const absl::Status loaded = cluster->layout_.Load();
  if (!loaded.ok() && !absl::IsNotFound(loaded)) return loaded;
  if (!loaded.ok() && HasFiles(path / "run")) {
    return absl::FailedPreconditionError(
        absl::StrCat(dir, " has lost its cluster.json; restore that file"));
  }
  return cluster;
}

absl::Status LocalCluster::Up(const ClusterSettings& settings) {
  OCTO_RETURN_IF_ERROR(Adopt(settings));
  for (const DaemonKind kind : {DaemonKind::kEtcd, DaemonKind::kCoordinator}) {
    OCTO_RETURN_IF_ERROR(launcher_.Start(Stopped(kind)));
  }
  OCTO_ASSIGN_OR_RETURN(const ClientOptions options, AdminOptions());
  OCTO_ASSIGN_OR_RETURN(auto endpoints, ParseEndpoints(options.endpoints));
  Admin admin(std::move(endpoints), options);
  OCTO_RETURN_IF_ERROR(StartNodes(admin));
  OCTO_RETURN_IF_ERROR(StartGateway(admin));
  return layout_.Save();
}

absl::Status LocalCluster::Adopt(const ClusterSettings& settings) {
  const ClusterSettings old = layout_.settings();
  const bool exists = !layout_.Daemons().empty();
  if (exists && settings.coordinators != old.coordinators) {
    return absl::FailedPreconditionError(absl::StrCat(
        layout_.dir(), " was made with ",
        Counted(old.coordinators, "coordinator"), "; name a new folder"));
  }
  if (exists && settings.tls != old.tls) {
    return absl::FailedPreconditionError(
        absl::StrCat(layout_.dir(), " was made ", old.tls ? "with" : "without",
                     " TLS; name a new folder"));
  }
  layout_.Grow(settings);
  for (const LocalDaemon* daemon : layout_.Daemons()) {
    OCTO_RETURN_IF_ERROR(ProgramOf(daemon->kind).status());
  }
  OCTO_RETURN_IF_ERROR(CreateFolders(layout_.dir() + "/logs"));
  OCTO_RETURN_IF_ERROR(CreateFolders(layout_.dir() + "/run"));
  if (settings.tls) OCTO_RETURN_IF_ERROR(CreateTlsFolder(layout_.TlsPath()));
  if (settings.dead_after == old.dead_after &&
      settings.gc_grace == old.gc_grace) {
    return absl::OkStatus();
  }
  return StopAll(layout_.Daemons(DaemonKind::kCoordinator), kStopGrace);
}

std::vector<LocalDaemon*> LocalCluster::Stopped(DaemonKind kind) {
  std::vector<LocalDaemon*> stopped;
  for (LocalDaemon* daemon : layout_.Daemons(kind)) {
    Process& process = daemon->process;
    if (process.Doomed()) process.WaitUntil(absl::Now() + kStopGrace);
    // A frozen daemon would never serve.
    process.Signal(SIGCONT);
    if (!process.Running()) stopped.push_back(daemon);
  }
  return stopped;
}

absl::Status LocalCluster::StartNodes(Admin& admin) {
  OCTO_ASSIGN_OR_RETURN(const Members members, admin.ListMembers());
  strangers_.clear();
  notes_.clear();
  for (LocalDaemon* node : layout_.Daemons(DaemonKind::kNode)) {
    if (node->id.empty() || !HasFiles(node->dir)) continue;
    if (members.removed.contains(node->id)) {
      OCTO_RETURN_IF_ERROR(SetAside(*node));
    } else if (!members.addresses.contains(node->id)) {
      strangers_.push_back(node);
    }
  }
  // Also start the nodes that the coordinator does not know: lost metadata can
  // be rebuilt only from nodes that run.
  const std::vector<LocalDaemon*> stopped = Stopped(DaemonKind::kNode);
  OCTO_RETURN_IF_ERROR(launcher_.Start(stopped));
  OCTO_RETURN_IF_ERROR(AwaitNodes(admin, stopped));
  if (!strangers_.empty()) {
    notes_.push_back(absl::StrCat(
        "The coordinator does not accept ", Counted(strangers_.size(), "node"),
        "; see ", layout_.LogPath(*strangers_[0]),
        ". If its metadata was lost, see `octo metadata --help`."));
  }
  return absl::OkStatus();
}

absl::Status LocalCluster::SetAside(LocalDaemon& node) {
  OCTO_RETURN_IF_ERROR(StopAll({&node}, kStopGrace));
  const std::string shelf = layout_.dir() + "/removed";
  const std::string place = absl::StrCat(shelf, "/", node.name, "-", node.id);
  OCTO_RETURN_IF_ERROR(CreateFolders(shelf));
  std::error_code error;
  fs::rename(node.dir, place, error);
  if (error) return ErrnoStatus(error.value(), "moving aside " + node.dir);
  notes_.push_back(absl::StrCat(
      node.name, " had been removed from the cluster, so a new node takes its ",
      "place. You may delete the old folder, ", place));
  return absl::OkStatus();
}

absl::Status LocalCluster::AwaitNodes(Admin& admin,
                                      std::vector<LocalDaemon*> started) {
  const absl::Time deadline = absl::Now() + kJoinTimeout;
  while (true) {
    OCTO_ASSIGN_OR_RETURN(Members members, admin.ListMembers());
    std::erase_if(strangers_, [&members](const LocalDaemon* node) {
      return members.addresses.contains(node->id);
    });
    const LocalDaemon* absent = nullptr;
    for (LocalDaemon* node : layout_.Daemons(DaemonKind::kNode)) {
      if (Contains(strangers_, node)) continue;
      // A node that was running when this command began may never have reported
      // its id, or may have exited since. Start such a node again.
      if (node->id.empty()) OCTO_RETURN_IF_ERROR(StopAll({node}, kStopGrace));
      if (!node->process.Running()) {
        if (Contains(started, node)) return StoppedError(layout_, *node);
        started.push_back(node);
        OCTO_RETURN_IF_ERROR(launcher_.Start({node}));
      }
      if (members.addresses[node->id] != node->address) absent = node;
    }
    if (absent == nullptr) return absl::OkStatus();
    if (absl::Now() > deadline) {
      return absl::DeadlineExceededError(
          absl::StrCat(absent->name, " runs but has not joined; see ",
                       layout_.LogPath(*absent)));
    }
    absl::SleepFor(absl::Milliseconds(20));
  }
}

absl::Status LocalCluster::StartGateway(Admin& admin) {
  if (layout_.settings().s3 && layout_.s3_key().id.empty()) {
    OCTO_ASSIGN_OR_RETURN(layout_.s3_key(), admin.CreateGatewayKey());
  }
  return launcher_.Start(Stopped(DaemonKind::kGateway));
}

absl::StatusOr<int> LocalCluster::Down(absl::Duration grace) {
  int running = 0;
  // Coordinators are told first, so that they repair nothing as nodes leave,
  // and etcd last, so that they can resign.
  std::vector<LocalDaemon*> first;
  for (LocalDaemon* daemon : layout_.Daemons()) {
    if (daemon->process.Running()) ++running;
    if (daemon->kind != DaemonKind::kEtcd) first.push_back(daemon);
  }
  OCTO_RETURN_IF_ERROR(StopAll(first, grace));
  // One member at a time. If all stop together, etcd's leader spends seconds
  // trying to hand over to the others.
  for (LocalDaemon* member : layout_.Daemons(DaemonKind::kEtcd)) {
    OCTO_RETURN_IF_ERROR(StopAll({member}, grace));
  }
  return running;
}

absl::StatusOr<ClientOptions> LocalCluster::AdminOptions() const {
  if (!layout_.settings().tls) {
    return ClientOptions{.endpoints = layout_.endpoint()};
  }
  return ClientOptionsFromEnvironment({.endpoints = layout_.endpoint(),
                                       .ca_file = layout_.CaPath(),
                                       .key_file = layout_.AdminKeyPath()});
}

}  // namespace octo::cli
