#include "storagenode/store/database/database_options.h"

#include <algorithm>
#include <memory>

#include "common/process/rocksdb_log.h"
#include "rocksdb/cache.h"
#include "rocksdb/env.h"
#include "rocksdb/table.h"
#include "storagenode/store/database/file_system.h"

namespace octo::node {
namespace {

// Indexes are partitioned and live in the cache, so memory does not grow with
// the data.
rocksdb::BlockBasedTableOptions TableOptions(
    const std::shared_ptr<rocksdb::Cache>& cache) {
  rocksdb::BlockBasedTableOptions table;
  // Newer versions of RocksDB default to a format that older ones cannot read.
  table.format_version = 5;
#ifdef OCTO_NO_FAST_CRC32C
  table.checksum = rocksdb::kXXH3;
#else
  // With fast_crc32c.cc, several times faster than XXH3.
  table.checksum = rocksdb::kCRC32c;
#endif
  table.block_cache = cache;
  table.cache_index_and_filter_blocks = true;
  table.index_type = rocksdb::BlockBasedTableOptions::kTwoLevelIndexSearch;
  table.pin_top_level_index_and_filter = false;
  table.enable_index_compression = false;
  return table;
}

rocksdb::ColumnFamilyOptions RecordOptions(
    const std::shared_ptr<rocksdb::Cache>& cache, uint64_t buffer_bytes) {
  rocksdb::ColumnFamilyOptions options;
  options.compression = rocksdb::kNoCompression;
  options.write_buffer_size = buffer_bytes;
  options.arena_block_size = 64 << 10;
  options.level_compaction_dynamic_level_bytes = true;
  options.target_file_size_base = 32 << 20;
  options.max_bytes_for_level_base = 32 << 20;
  options.table_factory.reset(
      rocksdb::NewBlockBasedTableFactory(TableOptions(cache)));
  return options;
}

// Keys ascend and are never deleted one by one, so tables never overlap.
// They enter on level 1, and the Reclaimer does all rewriting.
rocksdb::ColumnFamilyOptions RowOptions(
    const std::shared_ptr<rocksdb::Cache>& cache, uint64_t buffer_bytes) {
  rocksdb::BlockBasedTableOptions table = TableOptions(cache);
  // Each row is a block of its own, and so can be read on its own.
  table.block_size = 1;
  table.max_auto_readahead_size = 0;
  table.metadata_block_size = 512;
  table.index_block_restart_interval = 16;

  rocksdb::ColumnFamilyOptions options;
  options.compression = rocksdb::kNoCompression;
  options.write_buffer_size = buffer_bytes;
  options.arena_block_size = 256 << 10;
  options.num_levels = 2;
  options.level0_file_num_compaction_trigger = 1;
  options.level0_slowdown_writes_trigger = 1 << 20;
  options.level0_stop_writes_trigger = 1 << 20;
  options.soft_pending_compaction_bytes_limit = 0;
  options.hard_pending_compaction_bytes_limit = 0;
  options.target_file_size_base = 1 << 30;
  options.ttl = 0;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

}  // namespace

rocksdb::DBOptions DatabaseOptions(const StoreOptions& store,
                                   const DiskSpace& space) {
  rocksdb::DBOptions options;
  options.info_log = std::make_shared<RocksDbLog>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.max_background_jobs = 2;
  options.max_file_opening_threads = 1;
  options.max_open_files = 512;
  options.table_cache_numshardbits = 2;
  options.skip_stats_update_on_db_open = true;
  options.allow_concurrent_memtable_write = false;
  options.enable_write_thread_adaptive_yield = false;
  options.writable_file_max_buffer_size = 1 << 20;
  options.use_direct_io_for_flush_and_compaction =
      store.direct_io && TakesDirectIo(store.folder);
  options.wal_recovery_mode =
      rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  options.max_total_wal_size = 3 * space.write_buffer_bytes();
  // Several times a listing of a full disk's tables. It bounds restart time.
  options.max_manifest_file_size =
      std::max<uint64_t>(1 << 20, space.capacity_bytes() >> 20);

  // A nearly full disk must be enough to open the database.
  options.allow_fallocate = false;
  options.avoid_flush_during_recovery = true;
  // The store opens the database again instead.
  options.max_bgerror_resume_count = 0;
  return options;
}

std::vector<rocksdb::ColumnFamilyDescriptor> ColumnFamilies(
    const StoreOptions& store, const DiskSpace& space) {
  const auto cache = rocksdb::NewLRUCache(store.memory_bytes / 8, 2);
  const auto records = RecordOptions(cache, space.write_buffer_bytes() / 8);
  const auto rows = RowOptions(cache, space.write_buffer_bytes());
  return {{rocksdb::kDefaultColumnFamilyName, records},
          {"headers", records},
          {"logged", rows},
          {"fresh", rows},
          {"packed", rows}};
}

}  // namespace octo::node
