// Computes the MD5s of concurrent puts in the background. Puts share a thread,
// each in a lane of its own, once there are more of them than threads.
//
//   Md5Stream md5(pool);
//   md5.Add(bytes);  // Returns at once.
//   const std::string digest = md5.Finish();
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <string>

#include "absl/strings/string_view.h"
#include "absl/synchronization/mutex.h"
#include "client/md5/md5.h"
#include "common/base/worker_pool.h"

namespace octo::client {

class Md5Stream;

// Thread-safe. It must outlive its streams.
class Md5Pool {
 public:
  // With `max_threads` at 0 there is one for every two cores, or one for each
  // if the CPU has no lanes.
  explicit Md5Pool(size_t max_threads = 0);

 private:
  friend class Md5Stream;

  // These need `mutex_`.
  void Enqueue(Md5Stream& stream);
  void HashOneTurn();

  void Work();

  const size_t max_threads_;
  // Also guards the streams.
  absl::Mutex mutex_;
  // Streams that wait for a turn.
  std::deque<Md5Stream*> line_;
  // Those, and the ones that are having their turn.
  size_t queued_streams_ = 0;
  size_t working_threads_ = 0;
  WorkerPool threads_;
};

// One message. It does not copy what it is given.
class Md5Stream {
 public:
  explicit Md5Stream(Md5Pool& pool) : pool_(pool) {}
  Md5Stream(const Md5Stream&) = delete;
  ~Md5Stream() { AwaitFirst(added_); }

  // The bytes must stay as they are until they have been awaited. Add and
  // Finish are for one thread.
  void Add(absl::string_view bytes);
  // Returns when this many of the added bytes have been hashed. For any thread.
  void AwaitFirst(uint64_t bytes);
  // Awaits all, and returns the 16 bytes of the digest. Nothing may be added
  // afterwards.
  std::string Finish();

 private:
  friend class Md5Pool;

  // Needs the pool's mutex.
  void DropHashed(size_t bytes);

  Md5Pool& pool_;
  Md5 md5_;
  std::deque<absl::string_view> unhashed_;
  uint64_t added_ = 0;
  uint64_t hashed_ = 0;
  // A thread has it in hand, or will.
  bool queued_ = false;
  // The least that a caller of AwaitFirst is waiting for.
  uint64_t awaited_ = UINT64_MAX;
  absl::CondVar progressed_;
};

}  // namespace octo::client
