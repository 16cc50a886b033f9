#include "tests/harness/child.h"

#include <fcntl.h>

#include <algorithm>
#include <csignal>
#include <exception>
#include <iostream>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "tests/harness/support.h"

namespace octo::test {

Child::Child(std::vector<std::string> command, std::string log_path,
             const std::vector<std::string>& wrapper)
    : command_(std::move(command)), log_path_(std::move(log_path)) {
  command_.insert(command_.begin(), {"setpriv", "--pdeathsig", "KILL"});
  command_.insert(command_.begin(), wrapper.begin(), wrapper.end());
  Restart();
}

Child::~Child() {
  constexpr size_t kShownBytes = 3000;
  Kill();
  const std::string log = Log();
  EXPECT_FALSE(SanitizerSpoke(log)) << log;
  if (log.empty()) return;
  if (!testing::Test::HasFailure() && std::uncaught_exceptions() == 0) return;
  std::cerr << "--- " << log_path_ << " ---\n"
            << log.substr(log.size() - std::min(log.size(), kShownBytes));
}

void Child::Restart() {
  Kill();
  const FileDescriptor log =
      Must(OpenFile(log_path_, O_WRONLY | O_CREAT | O_APPEND));
  std::vector<std::string> environment = cli::CurrentEnvironment();
  std::erase_if(environment, [](const std::string& variable) {
    return variable.starts_with("OCTO_") || variable.starts_with("ETCD_") ||
           variable.find("_PROXY=") != std::string::npos ||
           variable.find("_proxy=") != std::string::npos;
  });
  process_ = Must(cli::Process::Start({.command = command_,
                                       .environment = environment,
                                       .output = log.get(),
                                       .error = log.get()}));
}

void Child::Kill() {
  process_.Signal(SIGKILL);
  EXPECT_TRUE(process_.WaitUntil(absl::Now() + kPatience));
}

std::string Child::Log() const { return ReadFile(log_path_).value_or(""); }

std::vector<std::string> EtcdCommand(const std::string& data_dir,
                                     const std::string& client_url,
                                     const std::vector<std::string>& peer_urls,
                                     int index) {
  std::vector<std::string> members;
  for (const std::string& url : peer_urls) {
    members.push_back(absl::StrCat("m", members.size(), "=", url));
  }
  return {"etcd",
          absl::StrCat("--name=m", index),
          "--data-dir=" + data_dir,
          "--listen-client-urls=" + client_url,
          "--advertise-client-urls=" + client_url,
          "--listen-peer-urls=" + peer_urls[index],
          "--initial-advertise-peer-urls=" + peer_urls[index],
          "--initial-cluster=" + absl::StrJoin(members, ",")};
}

std::string LatestTerm(const std::string& log) {
  const size_t line = log.rfind("leading cluster ");
  if (line == std::string::npos) return "";
  const absl::string_view marker = " in term ";
  return log.substr(log.find(marker.data(), line) + marker.size(), 16);
}

}  // namespace octo::test
