// A thread-safe map that forgets what has not been used lately.
#pragma once

#include <cstddef>
#include <mutex>
#include <optional>
#include <unordered_map>
#include <utility>

namespace octo::codec {

// Entries live in two generations. When the young one is full the old one is
// dropped; a hit in the old one moves the entry back.
template <typename Key, typename Value>
class BoundedCache {
 public:
  // The weights of all entries never add up to more than `capacity`.
  explicit BoundedCache(size_t capacity) : generation_weight_(capacity / 2) {}

  std::optional<Value> Find(const Key& key) {
    const std::lock_guard lock(mutex_);
    if (auto it = young_.find(key); it != young_.end()) return it->second.value;
    auto node = old_.extract(key);
    if (node.empty()) return std::nullopt;
    Add(key, node.mapped());
    return std::move(node.mapped().value);
  }

  void Insert(const Key& key, Value value, size_t weight) {
    if (weight > generation_weight_) return;
    const std::lock_guard lock(mutex_);
    Add(key, {std::move(value), weight});
  }

 private:
  struct Entry {
    Value value;
    size_t weight;
  };

  void Add(const Key& key, const Entry& entry) {
    if (young_weight_ + entry.weight > generation_weight_) {
      old_ = std::exchange(young_, {});
      young_weight_ = 0;
    }
    if (young_.emplace(key, entry).second) young_weight_ += entry.weight;
  }

  const size_t generation_weight_;
  std::mutex mutex_;
  std::unordered_map<Key, Entry> young_;
  std::unordered_map<Key, Entry> old_;
  size_t young_weight_ = 0;
};

}  // namespace octo::codec
