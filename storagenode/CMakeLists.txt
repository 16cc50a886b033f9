octo_library(node octo::client octo::codec octo::common absl::btree
             ${ROCKSDB_LIBRARY} PkgConfig::ISAL)
octo_program(octo-node octo::node octo::http)

# See fast_crc32c.cc. Nothing but RocksDB itself refers to this symbol.
set(crc32c _ZN7rocksdb6crc32c6ExtendEjPKcm)
target_link_options(octo_node INTERFACE LINKER:--undefined=${crc32c}
                    LINKER:--export-dynamic-symbol=${crc32c})
