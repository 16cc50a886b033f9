octo_test(s3_test octo::s3 OpenSSL::SSL)

add_subdirectory(fuzz)

# Debian's boto3 belongs to Debian's Python, whatever comes first in PATH.
function(s3_client_test name script)
  add_test(NAME S3Clients.${name} COMMAND /usr/bin/python3 -B
           ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${ARGN})
  set_tests_properties(S3Clients.${name} PROPERTIES TIMEOUT 600
      SKIP_RETURN_CODE 77
      LABELS s3_test ENVIRONMENT OCTO_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endfunction()

s3_client_test(AwsCli aws_cli_test.py)
if(NOT EXISTS /usr/bin/aws)
  set_tests_properties(S3Clients.AwsCli PROPERTIES DISABLED ON)
endif()
s3_client_test(ApiModel api_model_test.py)
s3_client_test(Current current_clients_test.py)
s3_client_test(JavaScript js_sdk_test.py)
s3_client_test(Slow slow_clients_test.py)
# Its hundreds of clients would starve the tests beside it.
set_tests_properties(S3Clients.Slow PROPERTIES RUN_SERIAL ON)
foreach(topic Object Dialect Multipart Access Maintenance Failure)
  s3_client_test(Boto3${topic} boto3_test.py ${topic}Test)
endforeach()
