#include "client/transfer/stripe_cutter.h"

#include <algorithm>
#include <chrono>
#include <cstring>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "common/base/bytes.h"
#include "common/status.h"

namespace octo::client {

uint64_t StripeCutter::LengthWanted() const {
  if (!options_.size) return shape_.full_bytes;
  return std::min(shape_.full_bytes, *options_.size - NextOffset());
}

uint64_t StripeCutter::MemoryFor(uint64_t length) const {
  return (length * shape_.n + shape_.k - 1) / shape_.k;
}

absl::StatusOr<CutStripe> StripeCutter::Next(MemoryShare share) {
  CutStripe stripe{.share = std::move(share), .offset = NextOffset()};
  // The user's source may fail by throwing, too.
  absl::Cleanup before_freeing = [&] { AwaitHash(stripe); };
  OCTO_RETURN_IF_ERROR(Fill(stripe));
  std::move(before_freeing).Cancel();
  return stripe;
}

absl::Status StripeCutter::Fill(CutStripe& stripe) {
  const uint64_t wanted = LengthWanted();
  uint64_t capacity = wanted;
  if (stripe.share.bytes() == MemoryFor(wanted)) {
    stripe.data = Buffer(wanted);
  } else {
    capacity = Refit(stripe, 0, wanted);
  }
  if (byte_ahead_) {
    stripe.data.data()[0] = *std::exchange(byte_ahead_, {});
    Extend(stripe, 1);
  }

  while (stripe.length < capacity) {
    OCTO_ASSIGN_OR_RETURN(
        const size_t count,
        Read({reinterpret_cast<char*>(stripe.data.data()) + stripe.length,
              capacity - stripe.length}));
    stripe.last = count == 0;
    if (stripe.last) return absl::OkStatus();
    Extend(stripe, count);
    if (stripe.length < wanted &&
        (stripe.length == capacity ||
         (shape_.may_be_short && account_.HoldsTooMuch()))) {
      capacity = Refit(stripe, capacity, wanted);
    }
  }
  if (options_.size && bytes_read_ < *options_.size) return absl::OkStatus();
  OCTO_ASSIGN_OR_RETURN(const size_t count, Read({&byte_ahead_.emplace(), 1}));
  stripe.last = count == 0;
  return absl::OkStatus();
}

// Takes in the `count` bytes that have been written at the stripe's end.
void StripeCutter::Extend(CutStripe& stripe, size_t count) {
  if (md5_ != nullptr) {
    md5_->Add(AsChars({stripe.data.data() + stripe.length, count}));
  }
  stripe.length += count;
}

// Must come before the stripe's buffer is freed.
void StripeCutter::AwaitHash(const CutStripe& stripe) {
  if (md5_ != nullptr && stripe.length > 0) {
    md5_->AwaitFirst(stripe.offset + stripe.length);
  }
}

// Moves the stripe's bytes to a buffer as large as the put may have now, and
// returns its capacity. That is the stripe's length if it is to end here.
uint64_t StripeCutter::Refit(CutStripe& stripe, uint64_t capacity,
                             uint64_t wanted) {
  const uint64_t least = std::clamp<uint64_t>(
      stripe.length * (shape_.may_be_short ? 1 : 2), 1, wanted);
  account_.Retake(stripe.share, MemoryFor(least), MemoryFor(wanted));
  uint64_t allowed = stripe.share.bytes() * shape_.k / shape_.n;
  // Growing the buffer means copying it, which a small gain does not justify.
  if (allowed < std::min(wanted, stripe.length + stripe.length / 2)) {
    allowed = stripe.length;
  }
  if (allowed == capacity) return capacity;
  Buffer moved(allowed);
  if (stripe.length > 0) {
    std::memcpy(moved.data(), stripe.data.data(), stripe.length);
  }
  AwaitHash(stripe);
  stripe.data = std::move(moved);
  return allowed;
}

absl::StatusOr<size_t> StripeCutter::Read(absl::Span<char> buffer) {
  const auto started = std::chrono::steady_clock::now();
  OCTO_ASSIGN_OR_RETURN(const size_t count, source_(buffer));
  if (count > buffer.size()) {
    return absl::InvalidArgumentError(
        "the source claims more bytes than its buffer holds");
  }
  account_.Moved(count,
                 absl::FromChrono(std::chrono::steady_clock::now() - started));
  bytes_read_ += count;
  if (options_.size && bytes_read_ > *options_.size) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the source holds more than the ", *options_.size, " bytes expected"));
  }
  if (options_.size && count == 0 && bytes_read_ < *options_.size) {
    return absl::InvalidArgumentError(
        absl::StrCat("the source ended after ", bytes_read_, " of the ",
                     *options_.size, " bytes expected"));
  }
  if (options_.progress && count > 0) options_.progress(bytes_read_);
  return count;
}

}  // namespace octo::client
