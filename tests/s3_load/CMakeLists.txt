find_package(Boost 1.81 CONFIG REQUIRED)

octo_program(s3_load octo::http Boost::headers OpenSSL::Crypto)
target_sources(s3_load PRIVATE connection.cc)

add_test(NAME s3_load_test
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/s3_load_test.py)
set_tests_properties(s3_load_test PROPERTIES TIMEOUT 120 LABELS s3_load_test
                     ENVIRONMENT OCTO_BIN=$<TARGET_FILE_DIR:s3_load>)
