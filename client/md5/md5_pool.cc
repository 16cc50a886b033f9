#include "client/md5/md5_pool.h"

#include <algorithm>
#include <thread>

#include "absl/container/inlined_vector.h"

namespace octo::client {
namespace {

// Fewer bytes are not worth waking a thread for.
constexpr uint64_t kLeastQueuedBytes = 64 << 10;
// After this much of each stream a thread looks for others to take along.
constexpr size_t kTurnBytes = 128 << 10;

size_t DefaultThreads() {
  const size_t cores = std::thread::hardware_concurrency();
  return std::max<size_t>(Md5::Lanes() > 1 ? cores / 2 : cores, 1);
}

}  // namespace

Md5Pool::Md5Pool(size_t max_threads)
    : max_threads_(max_threads > 0 ? max_threads : DefaultThreads()),
      threads_(max_threads_) {}

void Md5Pool::Enqueue(Md5Stream& stream) {
  if (stream.queued_) return;
  stream.queued_ = true;
  line_.push_back(&stream);
  ++queued_streams_;
  if (working_threads_ >= std::min(max_threads_, queued_streams_)) return;
  ++working_threads_;
  threads_.Run([this] { Work(); });
}

void Md5Pool::Work() {
  absl::MutexLock lock(&mutex_);
  while (!line_.empty()) HashOneTurn();
  --working_threads_;
}

void Md5Pool::HashOneTurn() {
  // A stream is fastest alone, so spread them over the threads.
  const size_t share =
      (queued_streams_ + working_threads_ - 1) / working_threads_;
  const size_t count = std::min({share, Md5::Lanes(), line_.size()});
  absl::InlinedVector<Md5Stream*, 8> streams;
  absl::InlinedVector<Md5::Input, 8> inputs;
  while (streams.size() < count) {
    Md5Stream* const stream = streams.emplace_back(line_.front());
    line_.pop_front();
    inputs.push_back(
        {&stream->md5_, stream->unhashed_.front().substr(0, kTurnBytes)});
  }
  mutex_.Unlock();
  Md5::AddTogether(absl::MakeSpan(inputs));
  mutex_.Lock();
  for (size_t i = 0; i < count; ++i) {
    Md5Stream& stream = *streams[i];
    stream.DropHashed(inputs[i].bytes.data() - stream.unhashed_.front().data());
    stream.queued_ = !stream.unhashed_.empty();
    if (stream.queued_) {
      line_.push_back(&stream);
    } else {
      --queued_streams_;
    }
  }
}

void Md5Stream::Add(absl::string_view bytes) {
  if (bytes.empty()) return;
  absl::MutexLock lock(&pool_.mutex_);
  added_ += bytes.size();
  if (!unhashed_.empty() && unhashed_.back().end() == bytes.begin()) {
    bytes = {unhashed_.back().data(), unhashed_.back().size() + bytes.size()};
    unhashed_.pop_back();
  }
  unhashed_.push_back(bytes);
  if (added_ - hashed_ >= kLeastQueuedBytes) pool_.Enqueue(*this);
}

void Md5Stream::AwaitFirst(uint64_t bytes) {
  absl::MutexLock lock(&pool_.mutex_);
  while (hashed_ < bytes) {
    pool_.Enqueue(*this);
    awaited_ = std::min(awaited_, bytes);
    progressed_.Wait(&pool_.mutex_);
  }
}

std::string Md5Stream::Finish() {
  absl::ReleasableMutexLock lock(&pool_.mutex_);
  if (!queued_) {
    // Little is left, so this thread takes the last turn itself.
    queued_ = true;
    pool_.mutex_.Unlock();
    for (const absl::string_view bytes : unhashed_) md5_.Add(bytes);
    pool_.mutex_.Lock();
    while (!unhashed_.empty()) DropHashed(unhashed_.front().size());
  }
  lock.Release();
  AwaitFirst(added_);
  return md5_.Finish();
}

void Md5Stream::DropHashed(size_t bytes) {
  unhashed_.front().remove_prefix(bytes);
  if (unhashed_.front().empty()) unhashed_.pop_front();
  hashed_ += bytes;
  if (hashed_ < awaited_) return;
  awaited_ = UINT64_MAX;
  progressed_.SignalAll();
}

}  // namespace octo::client
