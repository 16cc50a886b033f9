octo_library(codec absl::status absl::statusor absl::strings absl::span
             PkgConfig::ISAL Threads::Threads)

if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/transit/CMakeLists.txt)
  add_subdirectory(transit)
endif()
