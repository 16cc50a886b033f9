# What ThreadSanitizer must be told about the system's libraries. Other builds
# only learn from this target how to lint it.
file(GLOB support CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tests/sanitizers/*.cc)
add_library(sanitizer_support OBJECT EXCLUDE_FROM_ALL ${support})

# octo_executable(NAME SOURCE...)
function(octo_executable name)
  add_executable(${name} ${ARGN})
  if(OCTO_SANITIZE STREQUAL "thread")
    target_link_libraries(${name} PRIVATE sanitizer_support
                          absl::synchronization)
    target_link_options(${name} PRIVATE -rdynamic)
  endif()
endfunction()
