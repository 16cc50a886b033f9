#include "client/stripe/write_batcher.h"

#include <algorithm>
#include <atomic>
#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <thread>
#include <utility>

#include "absl/algorithm/container.h"
#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/clock.h"
#include "common/base/limits.h"

namespace octo::client {
namespace {

// A batch of this size is sent without waiting for the one before, so that a
// link with high latency carries several at once.
constexpr uint64_t kFullBatchBytes = 4 << 20;
// How long successes are held back, so that a put is woken once for them all.
constexpr absl::Duration kGatherTime = absl::Milliseconds(20);

// Where the outcomes of one stripe's writes arrive.
struct Inbox {
  absl::Mutex mutex;
  std::deque<ChunkWrites::Outcome> outcomes;
  int awaited = 0;
};

struct Write {
  std::string address;
  v1::WriteChunkRequest request;
  absl::Cord bytes;
  // On the wire.
  uint64_t size;
  absl::Time deadline;
  uint64_t tag;
  std::shared_ptr<Inbox> inbox;
  std::atomic<bool> over = false;

  // Only the first call counts. A cancelled write ends without an outcome.
  bool End(std::optional<absl::Status> outcome) {
    absl::MutexLock lock(&inbox->mutex);
    if (over.exchange(true)) return false;
    --inbox->awaited;
    if (outcome) inbox->outcomes.push_back({tag, *std::move(outcome)});
    return true;
  }
};

using WriteList = std::vector<std::shared_ptr<Write>>;

bool IsOver(const std::shared_ptr<Write>& write) { return write->over; }

absl::Status ToStatus(const v1::WriteOutcome& outcome) {
  return {static_cast<absl::StatusCode>(outcome.code()), outcome.message()};
}

}  // namespace

class WriteBatcher::Lane {
 public:
  explicit Lane(ChannelPool& nodes) : nodes_(nodes) {}
  ~Lane() {
    Tell([&] { stopping_ = true; });
    if (thread_.joinable()) thread_.join();
  }

  void Submit(std::shared_ptr<Write> write) {
    Tell([&] {
      if (!thread_.joinable()) thread_ = std::thread(&Lane::Run, this);
      submitted_.push_back(std::move(write));
    });
  }
  void NoteCancellation() {
    Tell([&] { cancelled_ = true; });
  }

 private:
  struct Node {
    WriteList waiting;
    int calls = 0;
  };
  struct Batch {
    WriteList writes;
    v1::WriteChunksResponse response;
  };

  void Tell(const std::function<void()>& change) {
    absl::MutexLock lock(&mutex_);
    change();
    if (std::exchange(listening_, false)) calls_.Interrupt();
  }
  bool HasNews() const {
    return stopping_ || cancelled_ || !submitted_.empty();
  }

  void Run();
  bool TakeNews();
  void DropCancelled();
  void SendWhatIsDue();
  void Send(WriteList writes);
  void Finish(const CallResult& result);

  ChannelPool& nodes_;

  absl::Mutex mutex_;
  WriteList submitted_;
  bool cancelled_ = false;
  bool stopping_ = false;
  // The thread is waiting on its calls, and must be interrupted for news.
  bool listening_ = false;
  std::thread thread_;

  // Only the lane's thread uses the members below. A node is listed while it
  // has writes.
  absl::flat_hash_map<std::string, Node> by_address_;
  // By tag. The calls point into it.
  std::map<uint64_t, Batch> batches_;
  uint64_t next_tag_ = 0;
  CallGroup calls_;
};

void WriteBatcher::Lane::Run() {
  while (TakeNews()) {
    SendWhatIsDue();
    if (const auto result = calls_.Next()) Finish(*result);
  }
}

// Takes newly submitted writes, and waits for some if there is nothing else to
// do. Returns false when it is time to stop.
bool WriteBatcher::Lane::TakeNews() {
  absl::ReleasableMutexLock lock(&mutex_);
  if (by_address_.empty()) {
    listening_ = false;
    mutex_.Await(absl::Condition(this, &Lane::HasNews));
  }
  if (stopping_) return false;
  listening_ = true;
  const bool cancelled = std::exchange(cancelled_, false);
  WriteList submitted = std::exchange(submitted_, {});
  lock.Release();
  for (std::shared_ptr<Write>& write : submitted) {
    by_address_[write->address].waiting.push_back(std::move(write));
  }
  if (cancelled) DropCancelled();
  return true;
}

void WriteBatcher::Lane::DropCancelled() {
  for (auto& [address, node] : by_address_) std::erase_if(node.waiting, IsOver);
  for (const auto& [tag, batch] : batches_) {
    if (absl::c_all_of(batch.writes, IsOver)) calls_.Cancel(tag);
  }
}

void WriteBatcher::Lane::SendWhatIsDue() {
  for (auto& [address, node] : by_address_) {
    while (!node.waiting.empty()) {
      size_t count = 0;
      uint64_t bytes = 0;
      const auto full = [&] {
        return count == kMaxChunksPerWrite || bytes >= kFullBatchBytes;
      };
      while (count < node.waiting.size() && !full()) {
        bytes += node.waiting[count++]->size;
      }
      if (node.calls > 0 && !full()) break;
      const auto end = node.waiting.begin() + static_cast<ptrdiff_t>(count);
      Send({node.waiting.begin(), end});
      node.waiting.erase(node.waiting.begin(), end);
      ++node.calls;
    }
  }
  absl::erase_if(by_address_,
                 [](const auto& entry) { return entry.second.calls == 0; });
}

void WriteBatcher::Lane::Send(WriteList writes) {
  v1::WriteChunksRequest request;
  CallOptions options{.timeout = absl::ZeroDuration()};
  const absl::Time now = absl::Now();
  for (const std::shared_ptr<Write>& write : writes) {
    *request.add_writes() = std::move(write->request);
    options.payload.Append(write->bytes);
    options.timeout = std::max(options.timeout, write->deadline - now);
  }
  const uint64_t tag = next_tag_++;
  Batch& batch = batches_[tag];
  batch.writes = std::move(writes);
  calls_.Start(nodes_, batch.writes.front()->address, request, &batch.response,
               options, tag);
}

void WriteBatcher::Lane::Finish(const CallResult& result) {
  const Batch batch = std::move(batches_.extract(result.tag).mapped());
  const std::string& address = batch.writes.front()->address;
  --by_address_[address].calls;
  absl::Status status = result.status;
  const int count = static_cast<int>(batch.writes.size());
  if (status.ok() && batch.response.outcomes_size() != count) {
    status = absl::InternalError(absl::StrCat(address, " answered ",
                                              batch.response.outcomes_size(),
                                              " of ", count, " writes"));
  }
  for (int i = 0; i < count; ++i) {
    // Free the bytes before reporting the outcome, because the put then counts
    // the stripe's memory as free.
    batch.writes[i]->bytes.Clear();
    batch.writes[i]->End(status.ok() ? ToStatus(batch.response.outcomes(i))
                                     : status);
  }
}

class WriteBatcher::Writes : public ChunkWrites {
 public:
  explicit Writes(WriteBatcher& batcher) : batcher_(batcher) {}
  ~Writes() override {
    // Newest first. Ending a call lets the writes behind it go out, so those
    // must have been abandoned by then.
    for (; !writes_.empty(); writes_.pop_back()) Abandon(*writes_.back());
  }

  void Start(const std::string& address, const v1::WriteChunkRequest& request,
             const absl::Cord& bytes, absl::Time deadline,
             uint64_t tag) override {
    std::erase_if(writes_, IsOver);
    writes_.emplace_back(new Write{address, request, bytes,
                                   request.ByteSizeLong() + bytes.size(),
                                   deadline, tag, inbox_});
    {
      absl::MutexLock lock(&inbox_->mutex);
      ++inbox_->awaited;
    }
    LaneOf(address).Submit(writes_.back());
  }

  std::optional<Outcome> Next(absl::Time until) override {
    while (true) {
      // A write may wait behind a call, or share one, with a later deadline.
      absl::Time wake = until;
      for (const std::shared_ptr<Write>& write : writes_) {
        if (write->over) continue;
        wake = std::min(wake, write->deadline);
        if (write->deadline > absl::Now()) continue;
        Abandon(*write, absl::DeadlineExceededError(absl::StrCat(
                            write->address, " did not answer in time")));
      }
      std::optional<Outcome> outcome = Await(wake);
      if (outcome || wake == until) return outcome;
    }
  }

  void Cancel(uint64_t tag) override {
    for (const std::shared_ptr<Write>& write : writes_) {
      if (write->tag == tag) Abandon(*write);
    }
  }

 private:
  std::optional<Outcome> Await(absl::Time until) const {
    Inbox& inbox = *inbox_;
    const auto any = [&] { return !inbox.outcomes.empty(); };
    const auto all_or_a_failure = [&] {
      return any() &&
             (inbox.awaited == 0 || !inbox.outcomes.back().status.ok());
    };
    absl::MutexLock lock(&inbox.mutex);
    if (!any()) {
      inbox.mutex.AwaitWithDeadline(absl::Condition(&all_or_a_failure),
                                    std::min(until, absl::Now() + kGatherTime));
    }
    if (!inbox.mutex.AwaitWithDeadline(absl::Condition(&any), until)) {
      return std::nullopt;
    }
    Outcome outcome = std::move(inbox.outcomes.front());
    inbox.outcomes.pop_front();
    return outcome;
  }

  Lane& LaneOf(const std::string& address) const {
    const auto& lanes = batcher_.lanes_;
    return *lanes[std::hash<std::string>()(address) % lanes.size()];
  }

  void Abandon(Write& write,
               std::optional<absl::Status> outcome = std::nullopt) const {
    if (write.End(std::move(outcome))) LaneOf(write.address).NoteCancellation();
  }

  WriteBatcher& batcher_;
  const std::shared_ptr<Inbox> inbox_ = std::make_shared<Inbox>();
  WriteList writes_;
};

WriteBatcher::WriteBatcher(ChannelPool& nodes, unsigned lanes) {
  if (lanes == 0) {
    lanes = std::clamp(std::thread::hardware_concurrency() / 2, 1U, 8U);
  }
  while (lanes_.size() < lanes) lanes_.push_back(std::make_unique<Lane>(nodes));
}

WriteBatcher::~WriteBatcher() = default;

std::unique_ptr<ChunkWrites> WriteBatcher::NewWrites() {
  return std::make_unique<Writes>(*this);
}

}  // namespace octo::client
