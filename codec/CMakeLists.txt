octo_library(codec absl::status absl::statusor absl::strings absl::span
             PkgConfig::ISAL Threads::Threads)

add_subdirectory(transit)
