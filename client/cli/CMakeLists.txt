octo_library(cli octo::client octo::transit)
target_link_libraries(octo_cli PRIVATE nlohmann_json::nlohmann_json
                      OpenSSL::Crypto)
octo_program(octo octo::cli)
