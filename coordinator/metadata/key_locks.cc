#include "coordinator/metadata/key_locks.h"

#include <algorithm>
#include <functional>
#include <string>

namespace octo::coordinator {

KeyLocks::Guard::Guard(KeyLocks& locks, const Transaction& transaction)
    : locks_(locks) {
  const std::hash<std::string> hash;
  for (const auto& entry : transaction.expected) read_.insert(hash(entry.key));
  for (const auto& entry : transaction.writes) written_.insert(hash(entry.key));

  absl::MutexLock lock(&locks_.mutex_);
  for (Guard* earlier : locks_.guards_) {
    if (!ConflictsWith(*earlier)) continue;
    earlier->blocked_.push_back(this);
    ++blockers_;
  }
  position_ = locks_.guards_.insert(locks_.guards_.end(), this);
  while (blockers_ > 0) unblocked_.Wait(&locks_.mutex_);
}

KeyLocks::Guard::~Guard() {
  absl::MutexLock lock(&locks_.mutex_);
  locks_.guards_.erase(position_);
  for (Guard* later : blocked_) {
    if (--later->blockers_ == 0) later->unblocked_.Signal();
  }
}

bool KeyLocks::Guard::ConflictsWith(const Guard& other) const {
  const auto other_writes = [&](size_t key) {
    return other.written_.contains(key);
  };
  const auto other_uses = [&](size_t key) {
    return other_writes(key) || other.read_.contains(key);
  };
  return std::any_of(read_.begin(), read_.end(), other_writes) ||
         std::any_of(written_.begin(), written_.end(), other_uses);
}

}  // namespace octo::coordinator
