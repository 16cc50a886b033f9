#include "client/s3/memory.h"

#include <algorithm>

#include "client/s3/protocol/error.h"

namespace octo::s3 {
namespace {

constexpr uint64_t kLeastLimitBytes = 128 << 20;
// Code, gRPC, the codes and their plans, and the allocator's caches.
constexpr uint64_t kProgramBytes = 48 << 20;
// A stack, an input buffer, TLS, a small document, or the routes of a get.
constexpr uint64_t kConnectionBytes = 192 << 10;
// Room for the largest document.
constexpr uint64_t kLeastDocumentBytes = 12 << 20;
constexpr uint64_t kSmallDocumentBytes = 32 << 10;
constexpr uint64_t kTreeBytesPerByte = 4;

}  // namespace

MemoryPlan MemoryPlan::For(uint64_t limit_bytes, size_t connections) {
  MemoryPlan plan{.limit_bytes = std::max(limit_bytes, kLeastLimitBytes)};
  plan.connections =
      std::min<size_t>(connections, plan.limit_bytes / 4 / kConnectionBytes);
  const uint64_t rest =
      plan.limit_bytes - kProgramBytes - plan.connections * kConnectionBytes;
  plan.document_bytes = std::max(rest / 12, kLeastDocumentBytes);
  plan.transfer_bytes = rest - plan.document_bytes;
  return plan;
}

absl::Status DocumentMemory::Hold(uint64_t bytes) {
  if (bytes <= std::max(kSmallDocumentBytes, text_.bytes())) {
    return absl::OkStatus();
  }
  if (account_.Admit().ok()) {
    // Transfers get memory according to their speed. A document needs all of
    // its memory at once, so report it as very fast.
    account_.Moved(bytes, absl::ZeroDuration());
    account_.Retake(text_, text_.bytes(), bytes);
    if (text_.bytes() == bytes) return absl::OkStatus();
  }
  return Error(kSlowDown,
               "The gateway's memory for documents is in use. Try again.");
}

void DocumentMemory::HoldTreeOf(uint64_t bytes) {
  if (bytes > kSmallDocumentBytes) tree_.GrowTo(bytes * kTreeBytesPerByte);
}

}  // namespace octo::s3
