find_package(pugixml CONFIG REQUIRED)

octo_library(s3 octo::client octo::http)
target_link_libraries(octo_s3 PRIVATE
    OpenSSL::Crypto PkgConfig::ISAL pugixml::pugixml)
octo_program(octo-s3 octo::s3)
