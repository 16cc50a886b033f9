// A function that runs on a WorkerPool, and its result.
#pragma once

#include <chrono>
#include <exception>
#include <future>
#include <memory>
#include <utility>

#include "common/base/worker_pool.h"

namespace octo {

// Like the future of std::async, but no thread is started if the pool has an
// idle one. For one thread at a time.
template <typename Result>
class Task {
 public:
  // `function` may be move-only. It is destroyed before the task counts as
  // done, so what it holds may refer to the task's owner.
  template <typename Function>
  Task(WorkerPool& pool, Function function) {
    auto promise = std::make_shared<std::promise<Result>>();
    result_ = promise->get_future();
    pool.Run([promise, owned = new Function(std::move(function))] {
      try {
        std::unique_ptr<Function> running(owned);
        Result result = (*running)();
        running.reset();
        promise->set_value(std::move(result));
      } catch (...) {
        promise->set_exception(std::current_exception());
      }
    });
  }
  Task(Task&&) noexcept = default;
  // Waits for the function.
  ~Task() {
    if (result_.valid()) result_.wait();
  }

  // Neither may be called after Get.
  bool done() const {
    return result_.wait_for(std::chrono::seconds(0)) ==
           std::future_status::ready;
  }
  Result Get() { return result_.get(); }

 private:
  std::future<Result> result_;
};

}  // namespace octo
