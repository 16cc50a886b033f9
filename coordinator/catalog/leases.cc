#include "coordinator/catalog/leases.h"

namespace octo::coordinator {

absl::Status Leases::Renew(uint64_t upload_id) {
  constexpr size_t kMaxLeases = 1'000'000;
  absl::MutexLock lock(&mutex_);
  if (renewed_.size() >= kMaxLeases && !renewed_.contains(upload_id)) {
    return absl::ResourceExhaustedError(
        "too many long puts and gets are in progress; try again later");
  }
  renewed_[upload_id] = term_.now();
  return absl::OkStatus();
}

absl::Time Leases::LastRenewed(uint64_t upload_id) const {
  absl::MutexLock lock(&mutex_);
  const auto found = renewed_.find(upload_id);
  return found == renewed_.end() ? term_.started() : found->second;
}

void Leases::Prune() {
  const absl::Time stale = term_.now() - term_.settings().writer_patience();
  absl::MutexLock lock(&mutex_);
  absl::erase_if(renewed_,
                 [stale](const auto& lease) { return lease.second < stale; });
}

}  // namespace octo::coordinator
