octo_library(node octo::client octo::codec octo::common absl::btree
             ${ROCKSDB_LIBRARY} PkgConfig::ISAL ${CMAKE_DL_LIBS})
octo_program(octo-node octo::node)
