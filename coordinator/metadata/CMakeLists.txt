octo_library(metadata octo::common)
target_link_libraries(octo_metadata PRIVATE ${ROCKSDB_LIBRARY})
