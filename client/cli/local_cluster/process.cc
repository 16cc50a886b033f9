#include "client/cli/local_cluster/process.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/time/clock.h"
#include "common/base/files.h"
#include "common/status.h"

namespace octo::cli {
namespace {

struct ProcessState {
  std::string birth;
  bool ended = true;
};

std::string ReadProc(pid_t pid, const char* file) {
  return ReadFile(absl::StrCat("/proc/", pid, "/", file)).value_or("");
}

ProcessState ReadState(pid_t pid) {
  // Counted from the end of the program's name, which may hold spaces.
  constexpr size_t kState = 1, kThreads = 18, kStartTime = 20;
  static const std::string boot(absl::StripAsciiWhitespace(
      ReadFile("/proc/sys/kernel/random/boot_id").value_or("")));
  const std::string stat = ReadProc(pid, "stat");
  const std::vector<std::string> fields =
      absl::StrSplit(stat.substr(stat.rfind(')') + 1), ' ');
  if (fields.size() <= kStartTime) return {};
  // A process shows as a zombie once its main thread has ended, although other
  // threads may still hold its files. So count the threads too.
  const bool zombie = fields[kState] == "Z" && fields[kThreads] == "1";
  return {.birth = absl::StrCat(boot, "/", fields[kStartTime]),
          .ended = zombie || fields[kState] == "X"};
}

std::vector<char*> Pointers(const std::vector<std::string>& words) {
  std::vector<char*> pointers;
  for (const std::string& word : words) {
    pointers.push_back(const_cast<char*>(word.c_str()));
  }
  pointers.push_back(nullptr);
  return pointers;
}

}  // namespace

absl::StatusOr<Process> Process::Start(const ProcessOptions& options) {
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  int target = 0;
  for (const int fd : {options.input, options.output, options.error}) {
    if (fd >= 0) {
      posix_spawn_file_actions_adddup2(&files, fd, target);
    } else {
      posix_spawn_file_actions_addopen(&files, target, "/dev/null", O_RDWR, 0);
    }
    ++target;
  }
  posix_spawn_file_actions_addclosefrom_np(&files, target);
  if (options.detached) posix_spawn_file_actions_addchdir_np(&files, "/");

  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                               (options.detached ? POSIX_SPAWN_SETSID : 0));

  Process process;
  const int error = posix_spawnp(
      &process.pid_, options.command[0].c_str(), &files, &attributes,
      Pointers(options.command).data(), Pointers(options.environment).data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) return ErrnoStatus(error, "starting " + options.command[0]);
  process.birth_ = ReadState(process.pid_).birth;
  process.child_ = true;
  return process;
}

std::string Process::ToString() const {
  return absl::StrCat(pid_, " ", birth_, "\n");
}

Process Process::FromString(absl::string_view text) {
  const std::pair<std::string, std::string> parts =
      absl::StrSplit(absl::StripAsciiWhitespace(text), ' ');
  Process process;
  if (!absl::SimpleAtoi(parts.first, &process.pid_)) return {};
  process.birth_ = parts.second;
  return process;
}

bool Process::Running() {
  if (pid_ <= 0 || exit_code_.has_value()) return false;
  if (child_) {
    int status = 0;
    const pid_t reaped = waitpid(pid_, &status, WNOHANG);
    if (reaped == 0) return true;
    if (reaped == pid_) {
      exit_code_ =
          WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
      return false;
    }
  }
  const ProcessState state = ReadState(pid_);
  return !state.ended && state.birth == birth_;
}

bool Process::Doomed() const {
  constexpr absl::string_view kPending = "ShdPnd:";
  const std::string status = ReadProc(pid_, "status");
  const size_t at = status.find(kPending.data());
  if (at == std::string::npos) return false;
  const uint64_t pending =
      std::strtoull(&status[at + kPending.size()], nullptr, 16);
  return (pending >> (SIGKILL - 1) & 1) != 0;
}

void Process::Signal(int signal) {
  if (Running()) kill(pid_, signal);
}

bool Process::WaitUntil(absl::Time deadline) {
  while (Running()) {
    if (absl::Now() >= deadline) return false;
    absl::SleepFor(absl::Milliseconds(3));
  }
  return true;
}

std::vector<std::string> CurrentEnvironment() {
  std::vector<std::string> variables;
  for (char** variable = environ; *variable != nullptr; ++variable) {
    variables.emplace_back(*variable);
  }
  return variables;
}

absl::StatusOr<std::string> FindProgram(const std::string& name) {
  namespace fs = std::filesystem;
  std::error_code ignored;
  const std::string beside =
      fs::read_symlink("/proc/self/exe", ignored).parent_path();
  const char* search_path = std::getenv("PATH");
  const std::string folders =
      absl::StrCat(beside, ":", search_path != nullptr ? search_path : "");
  for (const auto folder : absl::StrSplit(folders, ':', absl::SkipEmpty())) {
    const fs::path path = fs::absolute(absl::StrCat(folder, "/", name));
    if (fs::is_regular_file(path, ignored) && access(path.c_str(), X_OK) == 0) {
      return path.string();
    }
  }
  return absl::NotFoundError(absl::StrCat("cannot find ", name, " in ", beside,
                                          " or in PATH; install it first"));
}

}  // namespace octo::cli
