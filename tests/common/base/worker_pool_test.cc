#include "common/base/worker_pool.h"

#include <atomic>
#include <latch>
#include <memory>

#include "common/base/task.h"
#include "gtest/gtest.h"

namespace octo {
namespace {

TEST(WorkerPoolTest, RunsAsManyTasksAtOnceAsItHasThreads) {
  std::latch all_running(4);
  std::atomic<int> done = 0;
  {
    WorkerPool workers(4);
    for (int i = 0; i < 4; ++i) {
      workers.Run([&] {
        all_running.arrive_and_wait();
        ++done;
      });
    }
  }
  EXPECT_EQ(done, 4);
}

TEST(WorkerPoolTest, AFullQueueHoldsTheCallerBack) {
  std::atomic<int> done = 0;
  WorkerPool workers(2, /*max_queued=*/3);
  for (int given = 1; given <= 1000; ++given) {
    workers.Run([&] { ++done; });
    ASSERT_LE(given - done, 2 + 3);
  }
}

TEST(TaskTest, ItsFunctionIsGoneOnceItHasAResultOrIsDropped) {
  WorkerPool workers(2);
  const auto held = std::make_shared<int>(7);
  for (int i = 0; i < 1000; ++i) {
    {
      Task<int> task(workers, [held, one = std::make_unique<int>(1)] {
        return *held + *one;
      });
      if (i % 2 == 0) {
        ASSERT_EQ(task.Get(), 8);
      }
    }
    ASSERT_EQ(held.use_count(), 1);
  }
}

}  // namespace
}  // namespace octo
