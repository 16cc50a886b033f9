#include "common/periodic.h"

namespace octo {

Periodic::Periodic(std::function<absl::Duration(const Periodic&)> job)
    : thread_([this, job = std::move(job)] {
        while (!stopping()) {
          const absl::Duration pause = job(*this);
          absl::MutexLock lock(&mutex_);
          mutex_.AwaitWithTimeout(absl::Condition(this, &Periodic::PauseIsOver),
                                  pause);
          woken_ = false;
        }
      }) {}

Periodic::~Periodic() {
  {
    absl::MutexLock lock(&mutex_);
    stopping_ = true;
  }
  thread_.join();
}

void Periodic::Wake() {
  absl::MutexLock lock(&mutex_);
  woken_ = true;
}

bool Periodic::stopping() const {
  absl::MutexLock lock(&mutex_);
  return stopping_;
}

bool Periodic::Sleep(absl::Duration duration) const {
  absl::MutexLock lock(&mutex_);
  return !mutex_.AwaitWithTimeout(absl::Condition(&stopping_), duration);
}

}  // namespace octo
