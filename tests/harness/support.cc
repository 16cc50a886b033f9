#include "tests/harness/support.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <stdexcept>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "client/cli/local_cluster/local_cluster.h"
#include "client/cli/local_cluster/process.h"
#include "codec/random.h"
#include "common/base/text.h"

namespace octo::test {
namespace {

namespace fs = std::filesystem;

// Runs in the background, so that it is nobody's child and outlives a kill of
// the test's process tree. Its input ends when the test does.
constexpr char kJanitorScript[] = R"(
exec 3<&0
(
  read -r _ <&3
  for _ in $(seq 150); do
    [ -e "$2/cluster/cluster.json" ] || break
    "$1" cluster down --force --dir "$2/cluster" && break
    sleep 1
  done
  rm -rf "$2"
) &
)";

struct Pipe {
  Pipe() {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) throw std::runtime_error("no pipe");
    reader = FileDescriptor(ends[0]);
    writer = FileDescriptor(ends[1]);
  }

  FileDescriptor reader;
  FileDescriptor writer;
};

// Writes until the reader stops reading or the deadline passes.
void Feed(FileDescriptor pipe, absl::string_view input, absl::Time deadline) {
  std::signal(SIGPIPE, SIG_IGN);
  fcntl(pipe.get(), F_SETFL, O_NONBLOCK);
  while (!input.empty() && absl::Now() < deadline) {
    pollfd room{.fd = pipe.get(), .events = POLLOUT};
    if (poll(&room, 1, 100) <= 0) continue;
    const ssize_t written = write(pipe.get(), input.data(), input.size());
    if (written < 0 && errno == EPIPE) return;
    if (written > 0) input.remove_prefix(written);
  }
}

std::string Contents(const FileDescriptor& file) {
  return Must(ReadFile(absl::StrCat("/proc/self/fd/", file.get())));
}

}  // namespace

testing::AssertionResult Succeeded(const absl::Status& status) {
  if (status.ok()) return testing::AssertionSuccess();
  return testing::AssertionFailure() << status.ToString();
}

void Must(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

bool Eventually(const std::function<bool()>& condition,
                absl::Duration deadline) {
  const absl::Time end = absl::Now() + deadline;
  absl::Duration pause = absl::Milliseconds(10);
  while (!condition()) {
    if (absl::Now() > end) return false;
    absl::SleepFor(pause);
    pause = std::min(pause * 1.5, absl::Milliseconds(250));
  }
  return true;
}

std::string SeededBytes(uint64_t seed, size_t size) {
  codec::Random random(seed);
  std::string bytes(size + sizeof(uint64_t), '\0');
  char* const data = bytes.data();
  for (size_t i = 0; i < size; i += sizeof(uint64_t)) {
    const uint64_t word = random.Next();
    std::memcpy(data + i, &word, sizeof word);
  }
  bytes.resize(size);
  return bytes;
}

void WriteFile(const std::string& path, absl::string_view content) {
  fs::create_directories(fs::path(path).parent_path());
  const FileDescriptor file =
      Must(OpenFile(path, O_WRONLY | O_CREAT | O_TRUNC));
  Must(WriteAll(file.get(), content));
}

bool IsTable(const std::string& path) {
  return path.ends_with(".sst") || path.ends_with(".open");
}

uint64_t FolderBytes(const std::string& path) {
  uint64_t total = 0;
  std::error_code error;
  for (fs::recursive_directory_iterator entry(path, error), end;
       !error && entry != end; entry.increment(error)) {
    std::error_code gone;
    const uint64_t size = entry->file_size(gone);
    if (!gone) total += size;
  }
  return total;
}

std::string ProgramPath(const std::string& name) {
  return fs::read_symlink("/proc/self/exe").parent_path() / name;
}

Json RunResult::json() const {
  absl::StatusOr<Json> parsed = Json::Parse(out);
  if (parsed.ok()) return *std::move(parsed);
  throw std::runtime_error("not JSON: " + testing::PrintToString(*this));
}

std::ostream& operator<<(std::ostream& stream, const RunResult& result) {
  constexpr size_t kShownBytes = 4000;
  const std::string out = result.out.substr(0, kShownBytes);
  return stream << "exit code " << result.exit_code
                << "\nstdout: " << (IsUtf8(out) ? out : Printable(out))
                << "\nstderr: " << result.err.substr(0, kShownBytes);
}

RunResult RunProgram(const std::vector<std::string>& command,
                     const RunOptions& options) {
  std::vector<std::string> environment = options.environment;
  for (const std::string& variable : cli::CurrentEnvironment()) {
    const std::string name = variable.substr(0, variable.find('=') + 1);
    const bool replaced = std::any_of(
        options.environment.begin(), options.environment.end(),
        [&](const std::string& own) { return absl::StartsWith(own, name); });
    if (!replaced && !absl::StartsWith(name, "OCTO_")) {
      environment.push_back(variable);
    }
  }
  Pipe input;
  const FileDescriptor out(memfd_create("stdout", MFD_CLOEXEC));
  const FileDescriptor err(memfd_create("stderr", MFD_CLOEXEC));
  cli::Process process = Must(cli::Process::Start({.command = command,
                                                   .environment = environment,
                                                   .input = input.reader.get(),
                                                   .output = out.get(),
                                                   .error = err.get()}));
  input.reader = FileDescriptor();
  const absl::Time deadline = absl::Now() + options.timeout;
  Feed(std::move(input.writer), options.input, deadline);
  if (!process.WaitUntil(deadline)) {
    process.Signal(SIGKILL);
    process.WaitUntil(absl::Now() + kPatience);
    throw std::runtime_error(absl::StrCat(
        "timed out: ", absl::StrJoin(command, " "), "\n", Contents(err)));
  }
  RunResult result{*process.exit_code(), Contents(out), Contents(err)};
  EXPECT_FALSE(SanitizerSpoke(result.err)) << command[0] << ": " << result.err;
  return result;
}

bool SanitizerSpoke(absl::string_view output) {
  return absl::StrContains(output, "Sanitizer:") ||
         absl::StrContains(output, ": runtime error: ");
}

Sandbox::Sandbox() {
  std::string pattern = fs::temp_directory_path() / "octo-test-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) {
    throw std::runtime_error("cannot create " + pattern);
  }
  dir_ = fs::canonical(pattern);
  Pipe lifeline;
  Must(cli::Process::Start({.command = {"sh", "-c", kJanitorScript, "janitor",
                                        ProgramPath("octo"), dir_},
                            .environment = cli::CurrentEnvironment(),
                            .input = lifeline.reader.get(),
                            .detached = true}))
      .WaitUntil(absl::Now() + kPatience);
  lifeline_ = std::move(lifeline.writer);
}

Sandbox::~Sandbox() {
  const auto cluster =
      cli::LocalCluster::Open(Path("cluster"), /*create=*/false);
  if (cluster.ok()) {
    EXPECT_OK((*cluster)->Down(absl::ZeroDuration()));
  }
  std::error_code left_to_the_janitor;
  fs::remove_all(dir_, left_to_the_janitor);
}

}  // namespace octo::test
