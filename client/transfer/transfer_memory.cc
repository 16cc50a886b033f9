#include "client/transfer/transfer_memory.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"

namespace octo::client {
namespace {

// The time constant with which `recent_bytes_` decays. At a steady rate it
// settles at the bytes that the transfer moves in this time.
constexpr absl::Duration kFadeTime = absl::Milliseconds(500);
// A transfer with this many recent bytes (4 MiB/s) is fast, and may hold whole
// stripes.
constexpr double kFastBytes = 2 << 20;
// A slower one may hold a multiple of its recent bytes, so that it has enough
// memory to speed up.
constexpr double kEarnedPerByte = 8;
constexpr double kMostEarnedBytes = 6 << 20;

}  // namespace

TransferMemory::TransferMemory(uint64_t limit_bytes, bool refuse_when_full,
                               absl::Duration patience)
    : limit_(limit_bytes - limit_bytes / 8),
      refuse_when_full_(refuse_when_full),
      patience_(patience),
      shares_(limit_),
      scratch_(limit_bytes / 8) {}

uint64_t TransferMemory::used_bytes() const {
  return shares_.lent_bytes() + scratch_.lent_bytes();
}

void TransferMemory::Scratch::GrowTo(uint64_t bytes,
                                     const std::function<bool()>& cancelled) {
  if (bytes <= loan_.bytes()) return;
  // If reads kept their loans while they waited, they could block each other.
  loan_.ShrinkTo(0);
  loan_ =
      memory_.scratch_.BorrowOrOverdraw(bytes, memory_.patience_, cancelled);
}

MemoryAccount::MemoryAccount(TransferMemory& memory, bool may_wait)
    : memory_(memory),
      may_wait_(may_wait),
      account_(memory.shares_,
               [this](const auto& usage) { return MostToHold(usage); }) {}

absl::Status MemoryAccount::Admit() {
  if (account_.Open(kLeastTransferBytes, !memory_.refuse_when_full_)) {
    return absl::OkStatus();
  }
  return absl::ResourceExhaustedError(absl::StrCat(
      "all memory for transfers is in use, by ",
      Counted(account_.usage().accounts, "other"), "; try again in a moment"));
}

void MemoryAccount::Moved(uint64_t bytes, absl::Duration took) {
  const double age = absl::FDivDuration(took, kFadeTime);
  const double fade = std::exp(-std::max(age, 0.0));
  // The new bytes count as if they had moved evenly over that time.
  const double kept = age > 1e-6 ? (1 - fade) / age : 1;
  recent_bytes_ = recent_bytes_ * fade + static_cast<double>(bytes) * kept;
}

MemoryShare MemoryAccount::Take(uint64_t most) {
  MemoryShare share;
  account_.Resize(share, 0, most, absl::ZeroDuration());
  return share;
}

std::optional<MemoryShare> MemoryAccount::TryTake(uint64_t bytes) {
  MemoryShare share = Take(bytes);
  if (share.bytes() < bytes) return std::nullopt;
  return share;
}

void MemoryAccount::Retake(MemoryShare& share, uint64_t least, uint64_t most) {
  const bool wait = may_wait_ && !out_of_patience_ && IsFast() &&
                    most <= memory_.limit_ / 4 * 3;
  const bool enough = account_.Resize(
      share, least, most, wait ? memory_.patience_ : absl::ZeroDuration());
  if (enough || wait) out_of_patience_ = !enough;
}

bool MemoryAccount::HoldsTooMuch() const {
  if (IsFast()) return false;
  const MemoryBudget::Usage usage = account_.usage();
  return usage.own_bytes + usage.other_bytes > memory_.limit_ / 3 &&
         usage.own_bytes > 2 * std::max({kLeastTransferBytes, FairBytes(usage),
                                         EarnedBytes()});
}

bool MemoryAccount::IsFast() const { return recent_bytes_ >= kFastBytes; }

uint64_t MemoryAccount::FairBytes(const MemoryBudget::Usage& usage) const {
  return memory_.limit_ / 3 / usage.accounts;
}

uint64_t MemoryAccount::EarnedBytes() const {
  return static_cast<uint64_t>(
      std::min(recent_bytes_ * kEarnedPerByte, kMostEarnedBytes));
}

// The largest of four claims: the guaranteed minimum, an equal share, what a
// fast transfer asks for, and what its speed has earned. The last three may
// fill the memory only to 4, 6 and 7 eighths, so that claims that are large or
// may be held for long leave room for the others.
uint64_t MemoryAccount::MostToHold(const MemoryBudget::Usage& usage) const {
  const uint64_t others = usage.other_bytes;
  const auto below_eighths = [&](uint64_t eighths) {
    return std::max(memory_.limit_ / 8 * eighths, others) - others;
  };
  return std::max({kLeastTransferBytes,
                   std::min(FairBytes(usage), below_eighths(4)),
                   IsFast() && usage.its_turn ? below_eighths(6) : 0,
                   std::min(EarnedBytes(), below_eighths(7))});
}

size_t PipelineDepth(uint64_t stripe_bytes) {
  constexpr uint64_t kWindowBytes = 32 << 20;
  return std::clamp<uint64_t>(
      kWindowBytes / std::max<uint64_t>(stripe_bytes, 1), 2, 8);
}

}  // namespace octo::client
