octo_library(common octo::proto absl::any_invocable absl::cleanup absl::cord
             absl::flat_hash_map absl::flat_hash_set absl::random_random
             absl::statusor absl::str_format absl::strings
             absl::synchronization absl::time PkgConfig::PROMETHEUS
             Threads::Threads)
target_link_libraries(octo_common PRIVATE
    octo::grpc PkgConfig::ISAL OpenSSL::Crypto spdlog::spdlog ${CMAKE_DL_LIBS}
    $<BUILD_INTERFACE:CLI11::CLI11>)
# These run once per process, and are slow to optimise. They cannot be -O0: the
# linker keeps one copy of each template, such as std::string's, and the whole
# program and the libraries that it loads might get the unoptimised one.
set_source_files_properties(process/command_line.cc process/settings_file.cc
    PROPERTIES COMPILE_OPTIONS -O1 SKIP_PRECOMPILE_HEADERS ON)
set_source_files_properties(process/command_line.cc PROPERTIES
    COMPILE_DEFINITIONS OCTO_VERSION="${PROJECT_VERSION}")

add_subdirectory(http)

if(NOT OCTO_HAVE_GRPC_METHOD_HANDLER)
  target_compile_definitions(octo_common PRIVATE OCTO_NO_GRPC_METHOD_HANDLER)
endif()
if(NOT OCTO_HAVE_GRPC_CREDENTIALS_HOOK)
  message(WARNING "With this gRPC, a daemon needs a restart to serve calls "
                  "with a renewed certificate.")
  target_compile_definitions(octo_common PRIVATE OCTO_NO_GRPC_CREDENTIALS_HOOK)
endif()
