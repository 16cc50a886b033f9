#include "client/cli/local_cluster/daemon_launcher.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "client/cli/local_cluster/ports.h"
#include "common/base/files.h"
#include "common/status.h"

namespace octo::cli {
namespace {

constexpr absl::Duration kStartTimeout = absl::Minutes(2);
constexpr int kStartAttempts = 3;

void Override(const std::vector<std::string>& overrides,
              std::vector<std::string>& flags) {
  for (const std::string& word : overrides) {
    if (!absl::StartsWith(word, "--")) continue;
    const auto old =
        std::find(flags.begin(), flags.end(), word.substr(0, word.find('=')));
    if (old == flags.end()) continue;
    const bool has_value =
        old + 1 != flags.end() && !absl::StartsWith(old[1], "--");
    flags.erase(old, old + (has_value ? 2 : 1));
  }
  flags.insert(flags.end(), overrides.begin(), overrides.end());
}

absl::Status PickIfEmpty(std::string& address) {
  if (address.empty()) {
    OCTO_ASSIGN_OR_RETURN(address, PickLastingAddress());
  }
  return absl::OkStatus();
}

// If another program has taken one of the daemon's ports, clears that address
// so that the daemon gets a new one. Addresses that others are configured with
// stay. Returns whether any was cleared.
bool ForgetTakenAddresses(LocalDaemon& daemon, bool first_start) {
  if (daemon.kind == DaemonKind::kEtcd) return false;
  const auto forget_if_taken = [](std::string& address) {
    if (address.empty() || CanListenAt(address)) return false;
    address.clear();
    return true;
  };
  const bool may_move = first_start || daemon.kind == DaemonKind::kNode;
  const bool moved = may_move && forget_if_taken(daemon.address);
  return forget_if_taken(daemon.http_address) || moved;
}

absl::Status PickAddresses(LocalDaemon& daemon) {
  if (daemon.kind == DaemonKind::kNode) return absl::OkStatus();
  OCTO_RETURN_IF_ERROR(PickIfEmpty(daemon.address));
  if (daemon.kind == DaemonKind::kGateway) return absl::OkStatus();
  return PickIfEmpty(daemon.kind == DaemonKind::kEtcd ? daemon.peer_address
                                                      : daemon.http_address);
}

std::string LastLine(const std::string& path) {
  constexpr off_t kTailBytes = 2048;
  const absl::StatusOr<FileDescriptor> file = OpenFile(path, O_RDONLY);
  if (!file.ok()) return "";
  const off_t from =
      std::max<off_t>(0, lseek(file->get(), 0, SEEK_END) - kTailBytes);
  std::string tail(kTailBytes, '\0');
  tail.resize(
      std::max<ssize_t>(0, pread(file->get(), tail.data(), tail.size(), from)));
  absl::StripTrailingAsciiWhitespace(&tail);
  return tail.substr(tail.rfind('\n') + 1);
}

}  // namespace

absl::StatusOr<std::string> ProgramOf(DaemonKind kind) {
  if (kind == DaemonKind::kEtcd) return FindProgram("etcd");
  if (kind == DaemonKind::kCoordinator) return FindProgram("octo-coordinator");
  return FindProgram(kind == DaemonKind::kNode ? "octo-node" : "octo-s3");
}

absl::Status StoppedError(const ClusterLayout& layout,
                          const LocalDaemon& daemon) {
  const std::string log = layout.LogPath(daemon);
  return absl::FailedPreconditionError(
      absl::StrCat(daemon.name, " stopped: ", LastLine(log), " (", log, ")"));
}

absl::Status DaemonLauncher::Start(const std::vector<LocalDaemon*>& daemons,
                                   const LaunchOptions& options) {
  if (daemons.empty()) return absl::OkStatus();
  std::vector<bool> first_start;
  for (LocalDaemon* daemon : daemons) {
    first_start.push_back(daemon->address.empty());
    OCTO_RETURN_IF_ERROR(PickAddresses(*daemon));
  }
  // From here on `cluster down` finds the daemons, even if this is interrupted.
  OCTO_RETURN_IF_ERROR(layout_.Save());
  for (LocalDaemon* daemon : daemons) {
    OCTO_RETURN_IF_ERROR(Spawn(*daemon, options));
  }
  absl::Status result;
  for (size_t i = 0; i < daemons.size(); ++i) {
    LocalDaemon& daemon = *daemons[i];
    absl::Status status = AwaitReady(daemon);
    for (int attempt = 1; !status.ok() && attempt < kStartAttempts &&
                          ForgetTakenAddresses(daemon, first_start[i]);
         ++attempt) {
      status = PickAddresses(daemon);
      if (status.ok()) status = Spawn(daemon, options);
      if (status.ok()) status = AwaitReady(daemon);
    }
    result.Update(status);
  }
  result.Update(layout_.Save());
  return result;
}

absl::Status DaemonLauncher::Spawn(LocalDaemon& daemon,
                                   const LaunchOptions& options) {
  OCTO_ASSIGN_OR_RETURN(const std::string program, ProgramOf(daemon.kind));
  std::vector<std::string> command = FlagsOf(daemon);
  Override(flags_[daemon.kind], command);
  Override(options.flags, command);
  command.insert(command.begin(), program);
  // The first of two variables with one name is the one that counts.
  std::vector<std::string> environment = CurrentEnvironment();
  environment.insert(environment.begin(), options.environment.begin(),
                     options.environment.end());

  unlink(layout_.ReadyPath(daemon).c_str());
  OCTO_ASSIGN_OR_RETURN(
      const FileDescriptor log,
      OpenFile(layout_.LogPath(daemon), O_WRONLY | O_CREAT | O_APPEND));
  OCTO_ASSIGN_OR_RETURN(
      const FileDescriptor pid_file,
      OpenFile(layout_.PidPath(daemon), O_WRONLY | O_CREAT | O_TRUNC));
  OCTO_ASSIGN_OR_RETURN(daemon.process,
                        Process::Start({.command = command,
                                        .environment = environment,
                                        .output = log.get(),
                                        .error = log.get(),
                                        .detached = true}));
  const absl::Status recorded =
      WriteAll(pid_file.get(), daemon.process.ToString());
  // Kill a daemon that could not be recorded, since `cluster down` would never
  // find it.
  if (!recorded.ok()) daemon.process.Signal(SIGKILL);
  return recorded;
}

absl::Status DaemonLauncher::AwaitReady(LocalDaemon& daemon) {
  const absl::Time deadline = absl::Now() + kStartTimeout;
  do {
    const bool running = daemon.process.Running();
    if (running && daemon.kind == DaemonKind::kEtcd &&
        AcceptsConnections(daemon.address)) {
      return absl::OkStatus();
    }
    if (const auto text = ReadFile(layout_.ReadyPath(daemon)); text.ok()) {
      OCTO_ASSIGN_OR_RETURN(const Json facts, Json::Parse(*text));
      daemon.address = facts["address"].text();
      daemon.http_address = facts["http_address"].text();
      daemon.id = facts["id"].text();
      return absl::OkStatus();
    }
    if (!running) return StoppedError(layout_, daemon);
    absl::SleepFor(absl::Milliseconds(5));
  } while (absl::Now() < deadline);
  daemon.process.Signal(SIGKILL);
  daemon.process.WaitUntil(absl::Now() + kStartTimeout);
  return absl::DeadlineExceededError(absl::StrCat(
      daemon.name, " did not start in time; see ", layout_.LogPath(daemon)));
}

std::vector<std::string> DaemonLauncher::FlagsOf(const LocalDaemon& daemon) {
  if (daemon.kind == DaemonKind::kEtcd) return EtcdFlagsOf(daemon);
  const ClusterSettings& settings = layout_.settings();
  std::vector<std::string> flags;
  const auto add = [&flags](const char* name, const std::string& value) {
    if (!value.empty()) flags.insert(flags.end(), {name, value});
  };
  if (daemon.kind == DaemonKind::kCoordinator) {
    add("--metadata", settings.coordinators > 1
                          ? "etcd://" + layout_.Addresses(DaemonKind::kEtcd)
                          : daemon.dir);
    add("--http-listen", daemon.http_address);
    add("--dead-after", settings.dead_after);
    add("--gc-grace", settings.gc_grace);
  } else {
    add("--endpoint", layout_.endpoint());
  }
  if (daemon.kind == DaemonKind::kNode) {
    add("--dir", daemon.dir);
    add("--host", daemon.name);
    add("--rack", daemon.rack);
  }
  add("--listen", daemon.address.empty() ? kAnyLoopbackPort : daemon.address);
  add("--ready-file", layout_.ReadyPath(daemon));
  if (settings.tls) add("--tls-dir", layout_.TlsPath());
  return flags;
}

std::vector<std::string> DaemonLauncher::EtcdFlagsOf(
    const LocalDaemon& daemon) {
  std::vector<std::string> members;
  for (const LocalDaemon* member : layout_.Daemons(DaemonKind::kEtcd)) {
    members.push_back(member->name + "=http://" + member->peer_address);
  }
  return {"--name=" + daemon.name,
          "--data-dir=" + daemon.dir,
          "--listen-client-urls=http://" + daemon.address,
          "--advertise-client-urls=http://" + daemon.address,
          "--listen-peer-urls=http://" + daemon.peer_address,
          "--initial-advertise-peer-urls=http://" + daemon.peer_address,
          "--initial-cluster=" + absl::StrJoin(members, ","),
          "--initial-cluster-token=" + layout_.dir()};
}

}  // namespace octo::cli
