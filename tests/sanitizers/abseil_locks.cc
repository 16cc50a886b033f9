// Shows Abseil's locks to ThreadSanitizer. Debian's Abseil is not instrumented,
// so without this everything that an absl::Mutex guards looks like a race. The
// dynamic linker prefers these definitions, for gRPC's calls too.

#include <dlfcn.h>
#include <sanitizer/tsan_interface.h>

#include "absl/synchronization/mutex.h"

extern "C" void AnnotateIgnoreReadsBegin(const char* file, int line);
extern "C" void AnnotateIgnoreReadsEnd(const char* file, int line);

namespace {

// Abseil's own definition of the function that calls this one.
template <typename Result, typename... Arguments>
[[gnu::noinline]] auto Original() {
  Dl_info caller;
  dladdr(__builtin_return_address(0), &caller);
  return reinterpret_cast<Result (*)(Arguments...)>(
      dlsym(RTLD_NEXT, caller.dli_sname));
}

// Spans a call that gives up the lock. Abseil evaluates other threads'
// conditions in there, still holding it, so those reads are no races.
class Released {
 public:
  Released(absl::Mutex* mutex, bool taken_again)
      : mutex_(mutex), taken_again_(taken_again) {
    __tsan_release(mutex_);
    AnnotateIgnoreReadsBegin(__FILE__, __LINE__);
  }
  ~Released() {
    AnnotateIgnoreReadsEnd(__FILE__, __LINE__);
    if (taken_again_) __tsan_acquire(mutex_);
  }

 private:
  absl::Mutex* const mutex_;
  const bool taken_again_;
};

}  // namespace

namespace absl {

void Mutex::Lock() {
  static const auto original = Original<void, Mutex*>();
  original(this);
  __tsan_acquire(this);
}

void Mutex::ReaderLock() {
  static const auto original = Original<void, Mutex*>();
  original(this);
  __tsan_acquire(this);
}

bool Mutex::TryLock() {
  static const auto original = Original<bool, Mutex*>();
  const bool locked = original(this);
  if (locked) __tsan_acquire(this);
  return locked;
}

void Mutex::Unlock() {
  static const auto original = Original<void, Mutex*>();
  const Released released(this, /*taken_again=*/false);
  original(this);
}

void Mutex::ReaderUnlock() {
  static const auto original = Original<void, Mutex*>();
  const Released released(this, /*taken_again=*/false);
  original(this);
}

// absl::Notification waits in these two.
void Mutex::LockWhen(const Condition& condition) {
  Lock();
  Await(condition);
}

bool Mutex::LockWhenWithTimeout(const Condition& condition, Duration timeout) {
  Lock();
  return AwaitWithTimeout(condition, timeout);
}

void Mutex::Await(const Condition& condition) {
  static const auto original = Original<void, Mutex*, const Condition&>();
  const Released released(this, /*taken_again=*/true);
  original(this, condition);
}

// AwaitWithTimeout ends up here.
bool Mutex::AwaitWithDeadline(const Condition& condition, Time deadline) {
  static const auto original = Original<bool, Mutex*, const Condition&, Time>();
  const Released released(this, /*taken_again=*/true);
  return original(this, condition, deadline);
}

void CondVar::Wait(Mutex* mutex) {
  static const auto original = Original<void, CondVar*, Mutex*>();
  const Released released(mutex, /*taken_again=*/true);
  original(this, mutex);
}

// WaitWithTimeout ends up here.
bool CondVar::WaitWithDeadline(Mutex* mutex, Time deadline) {
  static const auto original = Original<bool, CondVar*, Mutex*, Time>();
  const Released released(mutex, /*taken_again=*/true);
  return original(this, mutex, deadline);
}

}  // namespace absl
