octo_test(client_test octo::client octo::harness OpenSSL::Crypto)

add_subdirectory(s3)
