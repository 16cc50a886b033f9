octo_library(test_support absl::synchronization ${ROCKSDB_LIBRARY})
