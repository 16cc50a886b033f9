// What tests of real processes need besides a cluster.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "client/cli/output/json.h"
#include "common/base/files.h"
#include "gtest/gtest.h"

// For an absl::Status or absl::StatusOr.
#define ASSERT_OK(...) ASSERT_TRUE(::octo::test::Succeeded(__VA_ARGS__))
#define EXPECT_OK(...) EXPECT_TRUE(::octo::test::Succeeded(__VA_ARGS__))

namespace octo::test {

using cli::Json;

// Long enough for a machine that is doing much else.
inline constexpr absl::Duration kPatience = absl::Seconds(120);

testing::AssertionResult Succeeded(const absl::Status& status);
template <typename T>
testing::AssertionResult Succeeded(const absl::StatusOr<T>& result) {
  return Succeeded(result.status());
}

// Throw on an error, which fails the test.
void Must(const absl::Status& status);
template <typename T>
T Must(absl::StatusOr<T> result) {
  Must(result.status());
  return *std::move(result);
}

// Polls until the condition holds; false if it does not by the deadline.
[[nodiscard]] bool Eventually(const std::function<bool()>& condition,
                              absl::Duration deadline = kPatience);

// Incompressible, and the same for the same seed.
std::string SeededBytes(uint64_t seed, size_t size);

// Creates the folders above it too.
void WriteFile(const std::string& path, absl::string_view content);
// The size of all files below a folder.
uint64_t FolderBytes(const std::string& path);
// Whether the file is one of a database's tables, finished or open.
bool IsTable(const std::string& path);

// Of "octo", "octo-node" and the others that were built with this test.
std::string ProgramPath(const std::string& name);

struct RunOptions {
  // Arrives through a pipe.
  std::string input;
  // "NAME=value". No OCTO_ variable is inherited.
  std::vector<std::string> environment;
  // The program is then killed, and Run throws.
  absl::Duration timeout = 2 * kPatience;
};

struct RunResult {
  // 128 plus the number of a signal that ended it.
  int exit_code = 0;
  std::string out;
  std::string err;

  // Parses `out`.
  Json json() const;
};
std::ostream& operator<<(std::ostream& stream, const RunResult& result);

// Runs a program to its end. The first word is a path, or a name in PATH.
RunResult RunProgram(const std::vector<std::string>& command,
                     const RunOptions& options = {});

// Whether a program's output holds a sanitizer's report.
bool SanitizerSpoke(absl::string_view output);

// A temporary folder. When this object or the test's process ends, however it
// ends, the local cluster in Path("cluster") is killed, if there is one, and
// the folder is removed.
class Sandbox {
 public:
  Sandbox();
  ~Sandbox();

  std::string Path(const std::string& name) const { return dir_ + "/" + name; }

 private:
  std::string dir_;
  FileDescriptor lifeline_;
};

}  // namespace octo::test
