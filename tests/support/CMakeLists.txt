octo_library(test_support absl::synchronization ${ROCKSDB_LIBRARY})
target_compile_options(octo_test_support PRIVATE -O0)
