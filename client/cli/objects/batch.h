// Work on many objects of one bucket, for the commands that take -r.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "client/client.h"
#include "common/base/worker_pool.h"

namespace octo::cli {

// Runs jobs on a few threads. A job that fails is reported on stderr and the
// others go on, unless the bucket itself is out of reach.
class Batch {
 public:
  // Returns the size of its object.
  using Job = std::function<absl::StatusOr<uint64_t>()>;

  struct Totals {
    uint64_t objects = 0;
    uint64_t bytes = 0;
    uint64_t failed = 0;
    // Whether any put was degraded; unset if the jobs are not puts.
    std::optional<bool> degraded;
  };

  Batch(Client client, std::string bucket, int threads);
  ~Batch() { given_up_ = true; }

  // Waits for room in the queue. An error means that the batch has given up.
  // `name` is for the report of a failure.
  absl::Status Submit(std::string name, Job job);

  // Waits for all jobs. None may be submitted afterwards.
  absl::StatusOr<Totals> Finish();

 private:
  void Record(const std::string& name, const absl::StatusOr<uint64_t>& result);

  const Client client_;
  const std::string bucket_;
  std::mutex mutex_;
  // Once this is set, jobs that have not begun are skipped.
  std::atomic<bool> given_up_ = false;
  absl::Status fatal_;
  Totals totals_;
  std::optional<WorkerPool> workers_;
};

// Prints "Stored 3 objects (1.2 MiB) in 0.4 s", or the same as JSON. Fails if
// any job did.
absl::Status ReportTotals(const Batch::Totals& totals, absl::string_view verb,
                          absl::Time start, bool json);

}  // namespace octo::cli
