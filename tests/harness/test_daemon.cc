#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <set>
#include <stdexcept>

#include "absl/time/clock.h"
#include "client/cli/local_cluster/local_cluster.h"
#include "codec/random.h"
#include "common/base/text.h"
#include "common/process/crash_point.h"
#include "tests/harness/test_cluster.h"

namespace octo::test {
namespace {

namespace fs = std::filesystem;

// False if the file is empty or has gone.
bool FlipBytes(const std::string& path, codec::Random& random, int places) {
  const absl::StatusOr<FileDescriptor> file = OpenFile(path, O_RDWR);
  const off_t size = file.ok() ? lseek(file->get(), 0, SEEK_END) : 0;
  if (size <= 0) return false;
  // The end of a table is its index; without that nothing in it can be found.
  const uint64_t data_bytes = size - size / 10;
  std::set<off_t> offsets;
  for (int i = 0; i < places; ++i) offsets.insert(random.Next() % data_bytes);
  for (const off_t offset : offsets) {
    char byte = 0;
    if (pread(file->get(), &byte, 1, offset) != 1) return false;
    byte = static_cast<char>(byte ^ random.NonZeroByte());
    if (pwrite(file->get(), &byte, 1, offset) != 1) return false;
  }
  return true;
}

}  // namespace

void TestDaemon::CheckForSuddenEnd() {
  if (running() || accounted_for_ == pid()) return;
  accounted_for_ = pid();
  const int code = daemon_->process.exit_code().value_or(-1);
  EXPECT_EQ(code, kCrashPointExitCode) << daemon_->name << " died unasked";
}

void TestDaemon::Kill() {
  CheckForSuddenEnd();
  daemon_->process.Signal(SIGKILL);
  WaitForExit();
}

void TestDaemon::Stop() {
  CheckForSuddenEnd();
  if (!running()) return;
  daemon_->process.Signal(SIGTERM);
  Thaw();
  const int code = WaitForExit();
  // etcd raises the signal again once it has shut down.
  if (daemon_->kind == cli::DaemonKind::kEtcd) return;
  EXPECT_EQ(code, 0) << daemon_->name << " did not shut down cleanly";
}

void TestDaemon::Freeze() { daemon_->process.Signal(SIGSTOP); }

void TestDaemon::Thaw() { daemon_->process.Signal(SIGCONT); }

void TestDaemon::Wipe() {
  Kill();
  fs::remove_all(dir());
  fs::create_directory(dir());
}

void TestDaemon::Restart(const StartOptions& options) {
  Must(TryRestart(options));
}

absl::Status TestDaemon::TryRestart(const StartOptions& options) {
  Kill();
  absl::Status status = cluster_->launcher().Start(
      {daemon_}, {.flags = options.flags, .environment = options.environment});
  if (!status.ok()) accounted_for_ = pid();
  return status;
}

int TestDaemon::Corrupt(uint64_t seed, int places) {
  std::set<std::string> tables;
  std::error_code error;
  for (fs::recursive_directory_iterator entry(dir(), error), end;
       !error && entry != end; entry.increment(error)) {
    if (IsTable(entry->path())) tables.insert(entry->path());
  }
  codec::Random random(seed);
  int damaged = 0;
  for (const std::string& table : tables) {
    if (FlipBytes(table, random, places)) ++damaged;
  }
  return damaged;
}

int TestDaemon::WaitForExit() {
  if (!daemon_->process.WaitUntil(absl::Now() + kPatience)) {
    throw std::runtime_error(daemon_->name + " did not end");
  }
  accounted_for_ = pid();
  return daemon_->process.exit_code().value_or(-1);
}

bool TestDaemon::running() { return daemon_->process.Running(); }
pid_t TestDaemon::pid() const { return daemon_->process.pid(); }
uint64_t TestDaemon::id() const { return Must(ParseId(daemon_->id)); }
std::string TestDaemon::id_text() const { return daemon_->id; }
std::string TestDaemon::address() const { return daemon_->address; }
std::string TestDaemon::http_address() const { return daemon_->http_address; }
std::string TestDaemon::dir() const { return daemon_->dir; }

std::string TestDaemon::Log() const {
  return ReadFile(cluster_->layout().LogPath(*daemon_)).value_or("");
}

}  // namespace octo::test
