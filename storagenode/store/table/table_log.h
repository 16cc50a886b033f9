// The table that takes new chunks is their log as well.
//
// Each group of chunks ends in a list of their index records. The index itself
// is synced only now and then, and after a crash the lists bring it up to date.
// A list begins with its table's random mark, by which it is found without
// reading the table's blocks, and past any damage. Nobody who stores an object
// knows the mark, so an object's bytes cannot pass for a list.
#pragma once

#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "storagenode/store/chunk_index.h"
#include "storagenode/store/table/rows.h"
#include "storagenode/store/table/table_map.h"

namespace octo::node {

std::string EncodeGroup(uint64_t log_mark, const v1::ChunkGroup& group);

// Adds to the index the chunks that abandoned tables list and it lacks.
// Reads only what was written since the index was last synced.
absl::Status ReplayTableLogs(const RocksInstance& database,
                             const TableMap& tables, ChunkIndex& index);

}  // namespace octo::node
