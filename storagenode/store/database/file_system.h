// How a node's database reaches its files.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "rocksdb/env.h"

namespace octo::node {

// Less than this goes through the page cache.
inline constexpr size_t kMinDirectIoBytes = 64 << 10;

// Whether the folder's file system supports O_DIRECT.
bool TakesDirectIo(const std::string& folder);

using LogErrorHandler = std::function<void(const rocksdb::Status&)>;

// `base`, but for two things on which Debian's build of RocksDB would abort. A
// table that shrinks while it is open reads as corrupt. And an error in writing
// the log goes to `handler` and not to RocksDB; no file is made after it.
//
// With `direct`, long runs of whole pages are also read with O_DIRECT, where
// RocksDB's own option would read everything so. Filling the page cache costs
// more than all the rest of a read or write, and it is better left to indexes
// and small chunks.
std::unique_ptr<rocksdb::Env> NodeEnvironment(rocksdb::Env& base, bool direct,
                                              LogErrorHandler handler);

}  // namespace octo::node
