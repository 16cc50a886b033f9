// A get: a byte range, fetched in windows and handed over in order. A window is
// a stripe, or as much of one as the get may have memory for.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/cord.h"
#include "client/session/session.h"
#include "client/types.h"
#include "common/base/task.h"

namespace octo::client {

// For one thread at a time. A range within one stripe is read on that thread.
class Download {
 public:
  // Looks the object up and pins its version. `background` is for recodes,
  // as in StripeReadOptions.
  static absl::StatusOr<std::unique_ptr<Download>> Open(
      std::shared_ptr<const Session> session, absl::string_view bucket,
      absl::string_view key, const ByteRange& range, bool background);

  // Cancels the fetches in flight, and waits for them.
  ~Download();

  const ObjectInfo& info() const { return info_; }
  uint64_t offset() const { return begin_; }
  uint64_t length() const { return end_ - begin_; }

  // The next few bytes; empty at the end. An error is final.
  absl::StatusOr<absl::Cord> Next();
  // Whether Next has bytes to return without waiting for a node.
  bool has_bytes_at_hand() const { return !window_.empty(); }

 private:
  struct Fetch {
    MemoryShare share;
    // One of these is set. Next would only wait for a fetch that has none
    // before it, so it runs that one itself.
    std::function<absl::StatusOr<absl::Cord>()> deferred;
    std::optional<Task<absl::StatusOr<absl::Cord>>> running;
  };

  Download(std::shared_ptr<const Session> session, bool background)
      : session_(std::move(session)),
        background_(background),
        account_(session_->memory(), /*may_wait=*/false) {}

  absl::Status SetRange(const ByteRange& range);
  void SetRoutes(google::protobuf::RepeatedPtrField<v1::RoutedStripe>& stripes);
  absl::Status EnsureRoutes();
  absl::StatusOr<uint64_t> WindowEnd(uint64_t memory_bytes) const;
  absl::Status StartFetches();
  absl::Status FillWindow();
  void DropWindows();

  // These run on any thread.
  absl::StatusOr<absl::Cord> FetchWithRetries(v1::RoutedStripe stripe,
                                              uint64_t begin, uint64_t end);
  void ReportDamage(const v1::Stripe& stripe, codec::ChunkSet chunks) const;

  const std::shared_ptr<const Session> session_;
  const bool background_;
  ObjectInfo info_;
  uint64_t begin_ = 0;
  uint64_t end_ = 0;
  // The first byte that Next has not returned.
  uint64_t delivered_ = 0;
  // The first byte that no fetch covers yet.
  uint64_t position_ = 0;
  absl::Status status_;

  std::unique_ptr<LeaseKeeper::Lease> lease_;
  // The stripes that are next, from the one that holds `position_`.
  std::deque<v1::RoutedStripe> routes_;
  absl::Time routes_fetched_;
  std::atomic<bool> routes_stale_ = false;
  std::atomic<bool> cancelled_ = false;

  MemoryAccount account_;
  // What Next last returned, and when.
  uint64_t piece_bytes_ = 0;
  std::chrono::steady_clock::time_point piece_returned_;
  // What is left of the window that it came from.
  MemoryShare window_share_;
  absl::Cord window_;
  std::deque<Fetch> fetches_;
};

}  // namespace octo::client
