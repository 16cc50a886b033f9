// How a node's database reaches its files.
#pragma once

#include <memory>
#include <string>

#include "rocksdb/env.h"

namespace octo::node {

// Less than this goes through the page cache.
inline constexpr size_t kMinDirectIoBytes = 64 << 10;

// Whether the folder's file system supports O_DIRECT.
bool TakesDirectIo(const std::string& folder);

// `base`, but that a table which shrinks while it is open reads as corrupt.
//
// With `direct`, long runs of whole pages are also read with O_DIRECT, where
// RocksDB's own option would read everything so. Filling the page cache costs
// more than all the rest of a read or write, and it is better left to indexes
// and small chunks.
std::unique_ptr<rocksdb::Env> NodeEnvironment(rocksdb::Env& base, bool direct);

}  // namespace octo::node
