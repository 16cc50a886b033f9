// Keeps bulk data out of the page cache, which costs more to fill than all the
// rest of a read or write. That leaves the cache to indexes and small chunks.
#pragma once

#include <memory>
#include <string>

#include "rocksdb/env.h"

namespace octo::node {

// Whether tables in `folder` can be written with O_DIRECT.
bool TakesDirectWrites(const std::string& folder);

// `base`, but that long runs of whole pages are read with O_DIRECT if the file
// system allows it, and the log's pages are dropped once they are on the disk.
// RocksDB's own options cover neither.
std::unique_ptr<rocksdb::Env> WithUncachedIo(rocksdb::Env& base);

}  // namespace octo::node
