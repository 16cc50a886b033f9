octo_library(codec absl::status absl::statusor absl::strings absl::span
             absl::flat_hash_map absl::synchronization PkgConfig::ISAL)

if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/transit/CMakeLists.txt)
  add_subdirectory(transit)
endif()
