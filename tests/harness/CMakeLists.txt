octo_library(harness octo::cli GTest::gtest)
add_dependencies(octo_harness octo octo-coordinator octo-node octo-s3)
