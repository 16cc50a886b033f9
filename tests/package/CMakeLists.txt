if(NOT OCTO_SANITIZE)
  add_test(NAME Package.RunsOutsideTheCheckout
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/package_test.sh
                   ${PROJECT_BINARY_DIR})
  set_tests_properties(Package.RunsOutsideTheCheckout PROPERTIES TIMEOUT 900)
endif()

# Never built here: this only tells clang-tidy how the file is compiled.
add_executable(outside EXCLUDE_FROM_ALL outside/main.cc)
target_link_libraries(outside PRIVATE octo::client)
