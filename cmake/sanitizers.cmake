# What the sanitizers must be told about the system's libraries. Other builds
# only learn from these targets how to lint it.
foreach(part abseil_locks suppressions)
  add_library(sanitizer_${part} OBJECT EXCLUDE_FROM_ALL
              tests/sanitizers/${part}.cc)
endforeach()

# octo_executable(NAME SOURCE...)
function(octo_executable name)
  add_executable(${name} ${ARGN})
  if(OCTO_SANITIZE)
    target_link_libraries(${name} PRIVATE sanitizer_suppressions)
    target_link_options(${name} PRIVATE -rdynamic)
  endif()
  if(OCTO_SANITIZE STREQUAL "thread")
    target_link_libraries(${name} PRIVATE sanitizer_abseil_locks
                          absl::synchronization)
  endif()
endfunction()
