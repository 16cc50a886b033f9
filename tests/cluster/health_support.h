// What the tests of drills, repair, scrubbing and growth share.
#pragma once

#include <cstdint>
#include <string>

#include "absl/strings/match.h"
#include "proto/admin.pb.h"
#include "tests/harness/test_cluster.h"

namespace octo::test {

inline v1::GetStatusResponse StatusOf(TestCluster& cluster) {
  v1::GetStatusResponse status;
  Must(cluster.Call(v1::GetStatusRequest(), &status));
  return status;
}

// Empty if the node has been removed.
inline v1::NodeReport ReportOf(TestCluster& cluster, int node) {
  const v1::GetStatusResponse status = StatusOf(cluster);
  for (const v1::NodeReport& report : status.nodes()) {
    if (report.id() == cluster.node(node).id()) return report;
  }
  return {};
}

// Objects named "0", "1", ... in a bucket "b", each of one stripe.
class Objects {
 public:
  static constexpr size_t kBytes = 200'000;

  Objects(TestCluster& cluster, const std::string& code, int count)
      : cluster_(cluster) {
    cluster.CreateBucket("b", code);
    Add(count);
  }

  void Add(int count) {
    for (int i = 0; i < count; ++i, ++count_) {
      Must(cluster_.Put("b", std::to_string(count_),
                        SeededBytes(count_, kBytes)));
    }
  }

  testing::AssertionResult Intact() const {
    for (int i = 0; i < count_; ++i) {
      auto held =
          cluster_.Holds("b", std::to_string(i), SeededBytes(i, kBytes));
      if (!held) return held;
    }
    return testing::AssertionSuccess();
  }

 private:
  TestCluster& cluster_;
  int count_ = 0;
};

inline testing::AssertionResult FailsWith(const RunResult& result,
                                          const std::string& words) {
  if (result.exit_code == 1 &&
      absl::StrContains(result.out + result.err, words)) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << result;
}

}  // namespace octo::test
